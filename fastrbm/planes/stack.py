"""Several lens planes."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fastrbm import arguments
from fastrbm.arguments import Floats
from fastrbm.core import extension
from fastrbm.lenses.base import Lens
from fastrbm.lenses.outline import Outline
from fastrbm.lenses.solvers import Request
from fastrbm.planes.distances import Distances, chosen_distances, full_beam, lever_arms


class MultiPlane(Lens):
    """Lenses at several redshifts, given as (z, lens) in any order, all in one angular unit.

    Each lens is its reduced deflection for `z_source`. Lenses of one redshift share a plane, and
    those at or behind the source do nothing. Distances come from an astropy `cosmology`, for a beam
    that meets the fraction `dyer_roeder` of the matter if that is given. Or they come from
    `distances(z_near, z_far)`, a function that gives angular diameter distances.
    """

    _fields: ClassVar[tuple[str, ...]] = ("planes", "z_source", "levers", "mu_full", "cosmology")
    _one_plane = False
    planes: tuple[tuple[float, Lens], ...]
    z_source: float
    levers: Floats
    """Proportional to D_ds / ((1 + z) D_d) for each plane, which is all that the tracing needs."""
    cosmology: str
    """Where the distances came from, in words."""

    def __init__(
        self,
        planes: Iterable[tuple[float, Lens]],
        *,
        z_source: float,
        cosmology: Any = None,
        dyer_roeder: float | None = None,
        distances: Distances | None = None,
    ) -> None:
        z_source = arguments.number("z_source", z_source, 1e-12, 1e6)
        merged = _by_redshift(planes, z_source)
        if (cosmology is None) == (distances is None) or (distances and dyer_roeder is not None):
            raise ValueError("give either cosmology, perhaps with dyer_roeder, or distances")
        distance = distances or chosen_distances(cosmology, dyer_roeder, z_source)
        source, mu_full = "given distances" if distances else str(cosmology), 1.0
        if dyer_roeder is not None:
            source += f", dyer_roeder={dyer_roeder:g}"
            mu_full = (distance(0, z_source) / full_beam(cosmology)(0, z_source)) ** 2
        levers = arguments.frozen(lever_arms(distance, list(merged), z_source))
        self._set(
            planes=tuple(merged.items()),
            z_source=z_source,
            levers=levers,
            mu_full=mu_full,
            cosmology=source,
        )

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> "MultiPlane":
        lens = object.__new__(cls)
        levers = arguments.frozen(arguments.floats("levers", state["levers"]))
        if levers.shape != (len(state["planes"]),):
            raise ValueError("levers must have one number for each plane")
        lens._set(**{name: state[name] for name in cls._fields} | {"levers": levers})
        return lens

    @property
    def _parts(self) -> tuple[Lens, ...]:
        return tuple(lens for _, lens in self.planes)

    def _jacobians(self, hessians: list[Any], lever: float = 0.0) -> list[Floats]:
        """∂x/∂x₀ through linear lenses, at each plane in front of `lever`, and then there."""
        ahead = self.levers[self.levers > lever]
        jacobians, slope = [np.eye(2)], np.zeros((2, 2))
        for hessian, here, next_ in zip(hessians, ahead, [*ahead[1:], lever], strict=False):
            slope = slope + hessian @ jacobians[-1] / here
            jacobians.append(jacobians[-1] - (here - next_) * slope)
        return jacobians

    def _kappa_through(self, name: str, lever: float = 0.0) -> float:
        """The convergence of a beam that meets, in each plane, the convergence of that `name`."""
        sheets = [getattr(lens, name) * np.eye(2) for lens in self._parts]
        return float(1 - self._jacobians(sheets, lever)[-1][0, 0])

    @cached_property
    def _empty_kappa(self) -> float:
        return self._kappa_through("_empty_kappa")

    @cached_property
    def _least_kappa(self) -> float:
        return self._kappa_through("_least_kappa")

    def _native(self, request: Request) -> extension.Handle:
        return extension.planes([lens._native(request) for lens in self._parts], self.levers)

    def _outline(self, scale: float) -> Outline:
        """Each plane's outline, seen through the smooth parts of the planes in front of it."""
        outlines = [lens._outline(scale) for lens in self._parts]
        *before, final = self._jacobians([outline.hessian for outline in outlines])
        stretch = np.prod([1 + np.linalg.norm(o.hessian, 2) for o in outlines])
        seen = (
            o.seen_through(jacobian, stretch) for o, jacobian in zip(outlines, before, strict=True)
        )
        return sum(seen, Outline(hessian=np.eye(2) - final))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.planes)} planes, z_source={self.z_source:g})"


def _by_redshift(planes: Iterable[tuple[float, Lens]], z_source: float) -> dict[float, Lens]:
    merged: dict[float, Lens] = {}
    for index, plane in enumerate(planes):
        if not (isinstance(plane, tuple | list) and len(plane) == 2 and isinstance(plane[1], Lens)):
            raise ValueError(f"planes[{index}] must be a pair, (redshift, lens)")
        if not plane[1]._one_plane:
            raise ValueError(f"planes[{index}] has planes of its own; list those instead")
        z = arguments.number(f"the redshift of planes[{index}]", plane[0], 1e-12)
        z = next((known for known in (z_source, *merged) if abs(known - z) <= 1e-12 * z), z)
        if z < z_source:
            merged[z] = merged[z] + plane[1] if z in merged else plane[1]
    return dict(sorted(merged.items()))
