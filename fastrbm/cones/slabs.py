"""Cuts the line of sight into copies of a box, and those into slabs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from fastrbm.cones.boxes import Box, require_cosmology
from fastrbm.core.arguments import Floats

THICKEST_BY_DEFAULT = 150.0
MAX_SLABS = 10_000


@dataclass(frozen=True)
class Slab:
    redshift: float  # of its middle, where its plane is
    start: float  # in box lengths from the front of its copy
    end: float


@dataclass(frozen=True)
class Copy:
    """Across, up and along the line of sight, x is at x[axes]·signs/box + shifts, modulo 1."""

    box: Box | None
    axes: Floats
    signs: Floats
    shifts: Floats
    slabs: list[Slab]


def division(boxes: Sequence[Box], thickness: float | None) -> tuple[float, int]:
    """The length of a copy, and its number of slabs."""
    side = boxes[0].box_size if boxes else thickness or THICKEST_BY_DEFAULT
    count = round(side / thickness) if thickness else np.ceil(side / THICKEST_BY_DEFAULT)
    return side, max(int(count), 1)


def lay_out(
    boxes: Sequence[Box], cosmology: Any, sources: Floats, side: float, per_copy: int, rng: Any
) -> list[Copy]:
    """No slab reaches across a source. Without a random generator, no copy is turned."""
    from scipy.interpolate import CubicSpline

    ends = cosmology.comoving_distance(sources).to_value("Mpc") / side
    if ends[-1] * per_copy > MAX_SLABS:
        raise ValueError(
            f"slabs of {side / per_copy:.3g} Mpc would number over {MAX_SLABS:,}; "
            "check the box's unit of length, or raise thickness"
        )
    grid = np.expm1(np.linspace(0, np.log1p(sources[-1]), 200))
    redshift_at = CubicSpline(cosmology.comoving_distance(grid).to_value("Mpc") / side, grid)
    cuts = np.unique([*(np.arange(np.ceil(ends[-1] * per_copy)) / per_copy), *ends])

    copies: list[Copy] = []
    for index in range(int(np.ceil(ends[-1]))):
        within = cuts[(cuts >= index) & (cuts <= index + 1)]
        slabs = [
            Slab(float(redshift_at((a + b) / 2)), float(a - index), float(b - index))
            for a, b in pairwise(within)
        ]
        turn: tuple[Any, Any, Any] = np.arange(3), np.ones(3), np.zeros(3)
        if rng:
            turn = rng.permutation(3), rng.choice([-1, 1], 3), rng.random(3)
        for slab in slabs:  # A long box may change snapshot on the way, and keeps its turn.
            box = min(boxes, key=lambda box: abs(box.redshift - slab.redshift), default=None)
            if slab is slabs[0] or box is not copies[-1].box:
                copies.append(Copy(box, *turn, []))
            copies[-1].slabs.append(slab)
    return copies


def require_one_simulation(boxes: Sequence[Box], cosmology: Any) -> None:
    for box in boxes:
        first = boxes[0]
        if not np.isclose(box.box_size, first.box_size, rtol=1e-5):
            raise ValueError(
                f"{box.name} has a box of {box.box_size:.6g} Mpc, "
                f"but {first.name} one of {first.box_size:.6g}"
            )
        require_cosmology(box, cosmology)
    for low, high in pairwise(sorted(boxes, key=lambda box: box.redshift)):
        if high.redshift - low.redshift < 1e-9:
            raise ValueError(
                f"{low.name} and {high.name} are both at z = {low.redshift:.4g}; give one"
            )
