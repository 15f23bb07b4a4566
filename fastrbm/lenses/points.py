"""Point masses."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrbm.arguments import Floats
from fastrbm.lenses.ensembles import Ensemble
from fastrbm.lenses.outline import Outline
from fastrbm.runs.memory import require_memory

MASS_RANGE = 1e-140, 1e140
_BYTES_PER_LENS = 120  # at the peak of building a tree, with this module's own arrays


def usable_masses(masses: Floats) -> NDArray[np.bool_]:
    return (masses == 0) | ((masses >= MASS_RANGE[0]) & (masses <= MASS_RANGE[1]))


def require_room(count: float, kind: str) -> None:
    require_memory(_BYTES_PER_LENS * count, f"{count:,.0f} {kind}")


class PointMasses(Ensemble):
    """Schwarzschild lenses: a mass m at a distance d deflects by m d / |d|².

    `masses` is one number or one for each position. A lens's Einstein radius is √m. With `r_lens`,
    only lenses that near to a ray, or to a bundle's central ray, count. `seed` records the seed of
    a random field, and is otherwise None.
    """

    _profile, _columns, _pair_cost = 0, ("masses",), 1
    _fields = ("positions", "masses", "r_lens", "seed")
    masses: Floats
    seed: int | None = None
    _bare_kappa = 0.0  # of a star field that ends in empty space

    def __init__(
        self, positions: ArrayLike, masses: ArrayLike = 1.0, *, r_lens: float | None = None
    ) -> None:
        self._store("masses", masses, self._place(positions, r_lens), *MASS_RANGE, or_zero=True)

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> "PointMasses":
        lens = cls(state["positions"], state["masses"], r_lens=state.get("r_lens"))
        lens._set(seed=state.get("seed"))
        return lens

    def _whole_outline(self) -> Outline:
        return replace(Outline.of_masses(self.positions, self.masses), bare_kappa=self._bare_kappa)

    def _details(self) -> str:
        return f", total mass {self.masses.sum():.6g}"
