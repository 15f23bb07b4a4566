"""The places where a lens is not smooth, as csrc/images/search.h describes them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastrbm.core.arguments import Floats

CENTRE = np.dtype(
    [
        *[("at", float, 2), ("core", float), ("smooth", float), ("bound", float), ("mass", float)],
        *[("source", float, 2), ("jacobian", float, (2, 2)), ("spread", float), ("bend", float)],
    ]
)
Centres: TypeAlias = NDArray[Any]
# Gives the source positions and the Jacobians at points.
Mapping: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]

_RING = np.array([[np.cos(angle), np.sin(angle)] for angle in (np.arange(8) + 0.3) * np.pi / 4])
_RESOLVED = 1e-12  # of its coordinates, below which doubles cannot place a ring around a centre


def centres_from(rows: Floats) -> Centres:
    """From the rows of `Traits.centres`. Point masses on one spot become one."""
    points, profiles = rows[rows[:, 2] > 0], rows[(rows[:, 2] == 0) & (rows[:, 3] > 0)]
    spots, index = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    masses = np.bincount(index, points[:, 2])
    seen = np.sqrt(masses) > _RESOLVED * np.abs(spots)
    centres = np.zeros(seen.sum() + len(profiles), CENTRE)
    centres["at"] = np.concatenate([np.c_[spots.real, spots.imag][seen], profiles[:, :2]])
    centres["mass"][: seen.sum()] = masses[seen]
    others = centres[seen.sum() :]
    others["bound"], others["smooth"], others["core"] = profiles[:, 3:].T
    return centres


def as_poles(
    centres: Centres, mapping: Mapping, sources: Floats, far: float
) -> tuple[Centres, int, int]:
    """For point masses in a stack, whose cores land `far` from `sources`, and are left out.

    Also gives the sum of their winding numbers, and the number that are too small to resolve.
    """
    centres, todo = centres.copy(), np.flatnonzero(centres["mass"])
    widest = np.minimum(np.sqrt(centres["mass"]), 0.3 * _gaps(centres["at"]))
    centres["core"][todo], centres["bound"][todo], centres["mass"] = widest[todo], np.inf, 0
    winding = unresolved = 0
    while len(todo):
        at, core = centres["at"][todo], centres["core"][todo]
        landed = mapping(at[:, None] + core[:, None, None] * _RING)[0] - sources
        # Where the mass itself outweighs the rest, opposite rays land on opposite sides.
        even, odd = (np.linalg.norm(landed[:, :4] + s * landed[:, 4:], axis=-1) for s in (1, -1))
        done = (np.linalg.norm(landed, axis=-1).min(1) > far) & (even < 0.5 * odd).all(1)
        (xx, yx), (xy, yy) = ((landed[done, k] - landed[done, k + 4]).T for k in (0, 2))
        tiny = ~done & (core < _RESOLVED * np.abs(at).sum(1) + 1e-100)
        winding, unresolved = winding + np.sign(xx * yy - xy * yx).sum(), unresolved + tiny.sum()
        todo = todo[~done & ~tiny]
        centres["core"][todo] /= 4
    return centres, int(winding), int(unresolved)


def largest_stretch(jacobian: Floats) -> Floats:
    (xx, xy), (yx, yy) = np.moveaxis(jacobian, (-2, -1), (0, 1))
    return (np.hypot(xx + yy, xy - yx) + np.hypot(xx - yy, xy + yx)) / 2


def _gaps(points: Floats) -> Floats:
    """The distance from each to the nearest other spot."""
    spots, index = np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)
    if len(spots) <= 100:
        return np.min(
            np.abs(spots - spots[:, None]), 1, where=spots != spots[:, None], initial=np.inf
        )[index]
    from scipy.spatial import KDTree

    places = np.c_[spots.real, spots.imag]
    return KDTree(places).query(places, [2])[0][index, 0]
