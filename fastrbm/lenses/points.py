"""Point masses."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrbm import _core, arguments
from fastrbm.arguments import Floats
from fastrbm.lenses.base import Lens
from fastrbm.lenses.outline import Outline
from fastrbm.lenses.solvers import Request, tolerance
from fastrbm.runs.memory import require_memory

_BYTES_PER_LENS = 120  # at the peak of building a tree, with this module's own arrays


def usable_positions(positions: Floats) -> NDArray[np.bool_]:
    return (positions >= -arguments.MAX_LENGTH) & (positions <= arguments.MAX_LENGTH)


def usable_masses(masses: Floats) -> NDArray[np.bool_]:
    return (masses == 0) | ((masses >= 1e-140) & (masses <= 1e140))


def require_room(count: float, kind: str) -> None:
    require_memory(_BYTES_PER_LENS * count, f"{count:,.0f} {kind}")


class PointMasses(Lens):
    """Schwarzschild lenses: a mass m at a distance d deflects by m d / |d|².

    `masses` is one number or one for each position. A lens's Einstein radius is √m. With `r_lens`,
    only lenses that near to a ray, or to a bundle's central ray, count. `seed` records the seed of
    a random field, and is otherwise None.
    """

    _fields = ("positions", "masses", "r_lens", "seed")
    positions: Floats
    masses: Floats
    r_lens: float | None
    seed: int | None = None
    _handles: dict[float, _core.Handle]  # by tolerance, with 0 for the direct sum

    def __init__(
        self, positions: ArrayLike, masses: ArrayLike = 1.0, *, r_lens: float | None = None
    ) -> None:
        where = arguments.points("positions", positions)
        good = usable_positions(where)
        arguments.require_all("positions", where, good, "finite, and within ±1e70")
        each = arguments.floats("masses", masses)
        if each.shape not in ((), (1,), where.shape[:-1]):
            raise ValueError(
                f"masses must be one number or have shape {where.shape[:-1]}, not {each.shape}"
            )
        good = usable_masses(each)
        arguments.require_all("masses", each, good, "positive (1e-140 to 1e140) or 0")
        where = arguments.frozen(where.reshape(-1, 2))
        self._set(
            positions=where,
            masses=arguments.frozen(np.broadcast_to(each.ravel(), len(where))),
            r_lens=None if r_lens is None else arguments.length("r_lens", r_lens),
            _handles={},
        )

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> "PointMasses":
        lens = cls(state["positions"], state["masses"], r_lens=state.get("r_lens"))
        lens._set(seed=state["seed"])
        return lens

    def _native(self, request: Request) -> _core.Handle:
        tol = tolerance(request, len(self.masses), self._handles, self.r_lens is not None)
        if (handle := self._handles.get(tol)) is None:
            handle = _core.points(
                self.positions, self.masses, self.r_lens or 0, tol, request.threads
            )
            for other in list(self._handles):
                if tol and other:  # Trees are large, so only the latest is kept.
                    self._handles.pop(other, None)
            self._handles[tol] = handle
        return handle

    def _outline(self) -> Outline:
        if self.r_lens is not None:
            raise ValueError(
                "r_lens makes the deflection jump wherever a lens enters the aperture, so a map "
                "would be torn; leave r_lens out, or use bundles"
            )
        return Outline.of_masses(self.positions, self.masses)

    def _joined(self, other: Lens) -> Lens | None:
        if not isinstance(other, PointMasses) or other.r_lens != self.r_lens:
            return None
        return PointMasses(
            np.concatenate([self.positions, other.positions]),
            np.concatenate([self.masses, other.masses]),
            r_lens=self.r_lens,
        )

    def __len__(self) -> int:
        return len(self.masses)

    def __repr__(self) -> str:
        aperture = "" if self.r_lens is None else f", r_lens={self.r_lens:g}"
        return f"PointMasses(n={len(self):,}, total mass {self.masses.sum():.6g}{aperture})"
