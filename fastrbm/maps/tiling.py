"""The part of the image plane that holds a map's images, as square tiles of a lattice."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.core import arguments, extension
from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Extent, Grid
from fastrbm.lenses.bounds import Bounds


@dataclass(frozen=True)
class Tiling:
    """The image-plane points origin + i·step[0] + j·step[1]; csrc/maps/map.h describes `tiles`."""

    origin: Floats
    step: Floats
    region: Extent
    tiles: NDArray[np.int64]

    @property
    def count(self) -> int:
        return int(self.tiles[-1, 2]) if len(self.tiles) else 0


def checked_region(region: Any) -> Extent:
    sides = arguments.floats("region", region)
    if sides.shape != (4,) or not (sides[1::2] > sides[::2]).all():
        raise ValueError("region must be (x_min, x_max, y_min, y_max), each max above its min")
    x_min, x_max, y_min, y_max = (arguments.number("region", side) for side in sides)
    return x_min, x_max, y_min, y_max


def find_region(lens: extension.Handle, bounds: Bounds, grid: Grid, threads: int) -> Extent:
    box = np.transpose(bounds.enclosing_box(grid)).ravel().tolist()
    return extension.shrink_region(lens, bounds, grid, box, threads)


def find_tiles(
    lens: extension.Handle, bounds: Bounds, grid: Grid, method: Any, region: Extent, threads: int
) -> NDArray[np.int64]:
    """Those of the `method`'s lattice that cover the region, but for any that miss the map."""
    bare = Tiling(method.origin, method.step, region, np.empty((0, 3), np.int64))
    tiles = extension.lay_tiles(lens, bounds, grid, bare, method.finest_tile, threads)
    return np.frombuffer(tiles, np.int64).reshape(-1, 3)
