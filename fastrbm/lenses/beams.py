"""The magnifications that others are measured against."""

from typing import NamedTuple

from fastrbm import arguments


class Beams(NamedTuple):
    empty: float
    full: float
    floor: float
    """Below this a bundle is demagnified, and not just rounded down."""

    @classmethod
    def of(cls, empty_kappa: float, least_kappa: float, full: float = 1.0) -> "Beams":
        return cls(1 / (1 - empty_kappa) ** 2, full, (1 - 1e-12) / (1 - least_kappa) ** 2)


def reference_mu(beam: str, empty: float, full: float) -> float:
    return empty if arguments.choice("beam", beam, ("empty", "full")) == "empty" else full
