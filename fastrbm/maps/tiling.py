"""Covers the shooting region with square tiles of a lattice, but for those that miss the map."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.core import arguments
from fastrbm.core.arguments import Floats
from fastrbm.core.extension import Handle
from fastrbm.core.pixels import Extent, Grid
from fastrbm.lenses.bounds import Bounds
from fastrbm.tracing.bundles import ring_directions
from fastrbm.tracing.rays import bundles_through, rays_through

MAX_POINTS = 2**53
_MOST_OPEN_TILES = 50_000
_AT_ONCE = 2048
_QUARTERS = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
_PROBES = np.array([*_QUARTERS, [0.5, 0.5]])  # a tile's corners and middle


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


@dataclass(frozen=True)
class Tiler:
    """Splits tiles down a quadtree. Those wholly on the map stay; those that cannot reach it go."""

    lens: Handle
    bounds: Bounds
    grid: Grid
    region: Extent
    origin: Floats
    step: Floats
    threads: int

    def tiles(self, finest: int) -> NDArray[np.int64]:
        start, side = self._root(finest)
        corners, sides = np.array([start]), np.array([side])
        while (open_tiles := np.flatnonzero(sides == side)).size:
            batches = np.array_split(open_tiles, 1 + len(open_tiles) // _AT_ONCE)
            children = np.ones(len(sides), int)
            children[open_tiles] = np.concatenate(
                [self._n_children(corners[b], side) for b in batches]
            )
            if side == finest or (children == 4).sum() > _MOST_OPEN_TILES:
                children = np.minimum(children, 1)
            # Children take their parent's place, which keeps neighbours together for the solver.
            parent = np.repeat(np.arange(len(sides)), children)
            quarter = np.arange(len(parent)) - (np.cumsum(children) - children)[parent]
            side //= 2
            corners = corners[parent] + side * _QUARTERS[quarter]
            sides = np.where(children[parent] == 4, side, sides[parent])
        if (total := (sides.astype(float) ** 2).sum()) > MAX_POINTS:
            raise ValueError(f"the map needs {total:.2g} rays; lower n_pix or rays_per_pixel")
        return np.column_stack([corners, np.cumsum(sides**2)]).astype(np.int64)

    def _root(self, finest: int) -> tuple[NDArray[np.int64], int]:
        low, high = np.reshape(self.region, (2, 2)).T
        farthest = max(np.abs(self.region).max(), np.abs(self.origin).max())
        if farthest > 1e13 * np.linalg.norm(self.step, axis=1).min():
            raise ValueError(
                "the rays would be closer together than their coordinates can tell apart; "
                "widen the map, lower n_pix, or move the origin to the lenses"
            )
        spanned = (low + _QUARTERS * (high - low) - self.origin) @ np.linalg.inv(self.step)
        start = (spanned.min(0) // finest).astype(np.int64) * finest
        return start, max(finest, 1 << int((spanned.max(0) - start).max() + 1).bit_length())

    def _n_children(self, corners: NDArray[np.int64], side: int) -> NDArray[np.int64]:
        """For each tile, 0 to drop it, 1 to keep it whole, or 4 to split it."""
        x = arguments.floats("x", self.origin + (corners[:, None] + side * _PROBES) @ self.step)
        low, high = np.reshape(self.region, (2, 2)).T
        in_region = ((x.max(1) >= low) & (x.min(1) <= high)).all(-1)
        on_map: Any = (self.grid.gap(rays_through(self.lens, x, self.threads, True)) <= 0).all(-1)
        count = np.where(on_map.all(1) & ((x >= low) & (x <= high)).all((1, 2)), 1, 4) * in_region
        doubtful = np.flatnonzero(in_region & ~on_map.any(1) & self.bounds.analytic)
        count[doubtful[self._misses_map(x[doubtful, -1].copy(), self.step * side / 2)]] = 0
        return count

    def _misses_map(self, middles: Floats, half_sides: Floats) -> NDArray[np.bool_]:
        """Bounds each tile's image by a ring around the tile.

        With no lens inside the ring the deflection is analytic, so it departs from its linear part
        by less in the tile than it does on the ring. With one inside, μ is NaN and the tile stays.
        """
        radius = (
            1.5 * np.linalg.norm([half_sides.sum(0), half_sides[0] - half_sides[1]], axis=1).max()
        )
        # A wide ring among many stars is slow, and a narrow one can show that it is futile.
        narrow = bundles_through(self.lens, middles, self.threads, radius / 1e4, 4)
        clear = ~(narrow.nearest < radius / np.sqrt(self.bounds.heaviest or 1e-300))
        ring = bundles_through(self.lens, middles[clear], self.threads, radius, 16, shapes=True)
        linear = ring.jacobian.swapaxes(1, 2)
        bend = np.linalg.norm(ring.offsets - radius * ring_directions(16) @ linear, axis=-1).max(1)
        reach = np.abs(half_sides @ linear).sum(1) + 1.5 * bend[:, None]
        clear[clear] = (self.grid.gap(ring.source) > reach).any(-1)
        return clear
