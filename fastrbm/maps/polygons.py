"""Inverse polygon mapping (Mediavilla et al. 2006): each cell's area is shared among its pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.core import extension
from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Grid
from fastrbm.lenses.traits import Traits
from fastrbm.maps.tiling import Tiling

_SPARE_BYTES = 2**28


class Polygons:
    """The canvases of one map while it is being made; csrc/maps/canvases.h has their layout."""

    name, unit, dtype, block_size = "polygons", "cells", np.int64, 2**18
    default_density, least_density, finest_tile = 1, 0.01, 128
    sums: NDArray[Any]

    def __init__(
        self, traits: Traits, grid: Grid, density: float, parities: bool, threads: int
    ) -> None:
        self.grid, self.density, self.parities, self.threads = grid, density, parities, threads
        self.step = np.diag(grid.pixel) / np.sqrt(density)
        # An irrational offset keeps the rays off lenses that stand on round numbers.
        self.origin = np.array(grid.extent[::2]) + self.step @ [0.2360679775, 0.4142135624]
        # Threads are quickest with a canvas each. If that takes too much memory, they share.
        shape = (1 + parities, *extension.canvas_shape(grid))
        affordable = max(2, int(_SPARE_BYTES / (8 * np.prod(shape, dtype=float))))
        copies = min(threads or extension.default_threads(), affordable)
        self.shape = copies, *shape
        self.n_bytes = 8 * grid.n_pix[0] * grid.n_pix[1] * ((copies + 1) * shape[0] + parities)
        self._spread, self._widest_cell = False, _widest_cell(traits)
        smooth = traits.bounds(np.abs(grid.extent).max()).smooth_jacobian()
        self._typical_mu = float(np.clip(1 / abs(np.linalg.det(smooth)), 0.2, 5))

    def add(self, lens: extension.Handle, tiling: Tiling, first: int, end: int) -> int:
        self._spread = True
        plan = tiling, self.grid, self._widest_cell, self._typical_mu
        return lens.map_polygons(*plan, first, end, self.sums, self.threads)

    def gathered(self) -> NDArray[np.int64]:
        """Moves the sums of all canvases to the first."""
        if self._spread:
            extension.gather_canvases(self.sums, self.grid, self.threads)
        self._spread = False
        return self.sums[0]

    def finish(self) -> list[Floats]:
        """The whole map, and then each parity's if they were kept apart."""
        self.gathered()
        maps = np.empty((1 + self.parities, *self.grid.n_pix[::-1]))
        if not extension.finish_canvases(self.sums, self.grid, maps, self.threads):
            raise ValueError(
                "a pixel's magnification is millions, too much for the sums; lower n_pix"
            )
        return list(maps) if len(maps) == 1 else [maps.sum(0), *maps]


def _widest_cell(traits: Traits) -> float:
    """Bright cells must be so narrow that no lens can hide between their corners."""
    widest = 0.0 if traits.differenced else traits.pixel
    for sizes, masses in (scales.within(None) for scales in traits.scales):
        widest = np.maximum(6 * np.sqrt(masses), sizes / 6)[masses > 0].min(initial=widest)
    return float(widest)
