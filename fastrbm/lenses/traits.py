"""What a job may ask about a lens."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from fastrbm.core import arguments
from fastrbm.lenses.bounds import Bounds


class Beams(NamedTuple):
    """The magnifications that others are measured against."""

    empty: float
    full: float
    floor: float
    """Below this a bundle is demagnified, and not just rounded down."""

    @classmethod
    def of(cls, empty_kappa: float, kappa_error: float, full: float = 1.0) -> "Beams":
        floor = (1 - 1e-12) / (1 - empty_kappa + kappa_error) ** 2
        return cls(1 / (1 - empty_kappa) ** 2, full, floor)


def reference_mu(beam: str, empty: float, full: float) -> float:
    return empty if arguments.choice("beam", beam, ("empty", "full")) == "empty" else full


@dataclass(frozen=True)
class Traits:
    bounds: Callable[[float], Bounds]
    """The lens from afar, which tells a map of about the given size where its images are."""
    empty_kappa: float = 0.0
    """The convergence of a beam that meets no matter."""
    kappa_error: float = 0.0
    """How far below that the lens's numerical method may put it."""
    mu_full: float = 1.0
    peaks_at_empty: bool = True
    """Whether most beams are nearly empty, and not scattered about the mean."""
    seed: int | None = None
    z_source: float | None = None
    record: Any = None
    """The lens that results keep in its place, if it is too large itself."""

    @classmethod
    def of_sum(cls, parts: Sequence["Traits"]) -> "Traits":
        return cls(
            lambda scale: sum((part.bounds(scale) for part in parts), Bounds()),
            sum(part.empty_kappa for part in parts),
            sum(part.kappa_error for part in parts),
            peaks_at_empty=all(part.peaks_at_empty for part in parts),
            seed=next((part.seed for part in parts if part.seed is not None), None),
        )

    @property
    def beams(self) -> Beams:
        return Beams.of(self.empty_kappa, self.kappa_error, self.mu_full)
