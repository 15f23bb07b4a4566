"""Point masses."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import _core, arguments
from fastrbm.arguments import Floats
from fastrbm.lenses.base import Lens, Request
from fastrbm.lenses.outline import Outline


class PointMasses(Lens):
    """Schwarzschild lenses: a mass m at a distance d deflects by m d / |d|².

    `masses` is one number or one for each position. A lens's Einstein radius is √m. `seed` records
    the seed of a random field, and is otherwise None.
    """

    _fields = ("positions", "masses", "seed")
    positions: Floats
    masses: Floats
    seed: int | None = None

    def __init__(self, positions: ArrayLike, masses: ArrayLike = 1.0) -> None:
        where = arguments.points("positions", positions)
        good = np.abs(where) <= arguments.MAX_LENGTH
        arguments.require_all("positions", where, good, "finite, and within ±1e70")
        each = arguments.floats("masses", masses)
        if each.shape not in ((), (1,), where.shape[:-1]):
            raise ValueError(
                f"masses must be one number or have shape {where.shape[:-1]}, not {each.shape}"
            )
        good = (each == 0) | ((each >= 1e-140) & (each <= 1e140))
        arguments.require_all("masses", each, good, "positive (1e-140 to 1e140) or 0")
        where = arguments.frozen(where.reshape(-1, 2))
        self._set(
            positions=where, masses=arguments.frozen(np.broadcast_to(each.ravel(), len(where)))
        )

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> "PointMasses":
        lens = cls(state["positions"], state["masses"])
        lens._set(seed=state["seed"])
        return lens

    @cached_property
    def _handle(self) -> _core.Handle:
        return _core.points(self.positions, self.masses)

    def _native(self, request: Request) -> _core.Handle:
        return self._handle

    def _outline(self) -> Outline:
        return Outline.of_masses(self.positions, self.masses)

    def _joined(self, other: Lens) -> Lens | None:
        if not isinstance(other, PointMasses):
            return None
        return PointMasses(
            np.concatenate([self.positions, other.positions]),
            np.concatenate([self.masses, other.masses]),
        )

    def __len__(self) -> int:
        return len(self.masses)

    def __repr__(self) -> str:
        return f"PointMasses(n={len(self):,}, total mass {self.masses.sum():.6g})"
