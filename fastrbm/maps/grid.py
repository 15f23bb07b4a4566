"""The pixels of a map."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fastrbm import arguments
from fastrbm.arguments import Floats, Pair
from fastrbm.runs.memory import require_memory

Extent: TypeAlias = tuple[float, float, float, float]

MAX_PIXELS_A_SIDE = 10**7


@dataclass(frozen=True)
class Grid:
    centre: Pair
    half_width: Pair
    n_pix: tuple[int, int]

    @classmethod
    def checked(cls, centre: Any, half_width: Any, n_pix: Any) -> "Grid":
        nx, ny = (
            arguments.count("n_pix", n, 1, MAX_PIXELS_A_SIDE)
            for n in arguments.pair("n_pix", n_pix)
        )
        half_widths = arguments.pair("half_width", half_width, arguments.MIN_LENGTH)
        return cls(arguments.pair("centre", centre), half_widths, (nx, ny))

    @property
    def extent(self) -> Extent:
        (x, y), (wide, high) = self.centre, self.half_width
        return x - wide, x + wide, y - high, y + high

    @property
    def corners(self) -> Floats:
        return self.centre + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * self.half_width

    @property
    def pixel(self) -> Floats:
        """A pixel's width and height."""
        return 2 * np.divide(self.half_width, self.n_pix)

    def gap(self, y: Floats) -> Floats:
        """How far points lie outside the map along each axis; negative within its range."""
        return np.abs(y - self.centre) - self.half_width


def require_room(grid: Grid, copies: int) -> None:
    nx, ny = grid.n_pix
    require_memory(8 * nx * ny * copies, f"a map of {nx:,} × {ny:,} pixels (n_pix)")
