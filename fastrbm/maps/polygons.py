"""Inverse polygon mapping (Mediavilla et al. 2006): each cell's area is shared among its pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.core import extension
from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Grid
from fastrbm.maps.tiling import Tiling

_UNIT = 2.0**-30  # of the fixed point in csrc/types/canvas.h, which also has the spare borders
_SPARE_BYTES = 2**28


class Polygons:
    """The canvases of one map while it is being made."""

    name, unit, dtype = "polygons", "cells", np.int64
    default_density, least_density, finest_tile = 1, 0.01, 128
    sums: NDArray[Any]

    def __init__(self, grid: Grid, density: float, parities: bool, threads: int) -> None:
        self.grid, self.density, self.parities, self.threads = grid, density, parities, threads
        self.step = np.diag(grid.pixel) / np.sqrt(density)
        # An irrational offset keeps the rays off lenses that stand on round numbers.
        self.origin = np.array(grid.extent[::2]) + self.step @ [0.2360679775, 0.4142135624]
        # Threads are quickest with a canvas each. If that takes too much memory, they share.
        shape = (1 + parities, grid.n_pix[1] + 2, grid.n_pix[0] + 4)
        affordable = max(2, int(_SPARE_BYTES / (8 * np.prod(shape, dtype=float))))
        copies = min(threads or extension.default_threads(), affordable)
        self.shape = copies, *shape
        self.n_bytes = 8 * grid.n_pix[0] * grid.n_pix[1] * ((copies + 1) * shape[0] + parities)
        self._spread = False

    def add(self, lens: extension.Handle, tiling: Tiling, first: int, end: int) -> int:
        self._spread = True
        return lens.map_polygons(tiling, first, end, self.grid, self.sums, self.threads)

    def gathered(self) -> NDArray[np.int64]:
        """Moves the sums of all canvases to the first."""
        for canvas in self.sums[1:] if self._spread else ():
            self.sums[0] += canvas
            canvas.fill(0)
        self._spread = False
        return self.sums[0]

    def finish(self) -> list[Floats]:
        """The whole map, and then each parity's if they were kept apart."""
        sums = self.gathered()
        np.cumsum(sums, axis=-1, out=sums)
        maps = sums[:, 1:-1, 2:-2] * _UNIT
        np.maximum(maps, 0, out=maps)  # where there is no flux, and only rounding
        return list(maps) if len(maps) == 1 else [maps.sum(0), *maps]
