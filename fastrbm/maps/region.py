"""The shooting region: the rectangle of the image plane that holds a map's images.

The paper's Figure 5 shows why it is not the map's own rectangle.
"""

from typing import Any

import numpy as np

from fastrbm.core import arguments
from fastrbm.core.arguments import Floats
from fastrbm.core.extension import Handle
from fastrbm.core.pixels import Extent, Grid
from fastrbm.lenses.bounds import LOST_FLUX, Bounds, scatter_margin
from fastrbm.tracing.rays import bundles_through

_PROBES = 97


def checked_region(region: Any) -> Extent:
    sides = arguments.floats("region", region)
    if sides.shape != (4,) or not (sides[1::2] > sides[::2]).all():
        raise ValueError("region must be (x_min, x_max, y_min, y_max), each max above its min")
    x_min, x_max, y_min, y_max = (arguments.number("region", side) for side in sides)
    return x_min, x_max, y_min, y_max


def find_region(lens: Handle, bounds: Bounds, grid: Grid, threads: int) -> Extent:
    """Starts from a box that surely holds every image, and shrinks it around those that count."""
    low, high = bounds.enclosing_box(grid)
    while True:
        axes = np.linspace(low, high, _PROBES).T
        spacing = (high - low) / (_PROBES - 1)
        x = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        radius = max(1e-6 * spacing.min(), arguments.MIN_LENGTH)
        probes = bundles_through(lens, np.ascontiguousarray(x), threads, radius, 4)
        cells = np.argwhere(_cells_near_map(probes.source, probes.nearest, bounds, grid))
        if not len(cells):
            break
        first, last = np.maximum(cells.min(0) - 1, 0), np.minimum(cells.max(0) + 2, _PROBES - 1)
        low, high = low + first * spacing, low + last * spacing
        if (last - first > 0.8 * _PROBES).all():
            break
    return float(low[0]), float(high[0]), float(low[1]), float(high[1])


def _cells_near_map(y: Floats, nearest: Floats, bounds: Bounds, grid: Grid) -> Any:
    """Marks the cells between probes whose image comes within the scatter margin of the map."""
    y = np.nan_to_num(y, nan=arguments.MAX_LENGTH)
    distance = np.linalg.norm(np.maximum(grid.gap(y), 0), axis=-1)
    margin = (bounds.squared_masses / LOST_FLUX) ** 0.25  # enough even if all stars are that close
    if margin and (around := nearest[distance <= margin]).size > 100:
        # The share of random directions outside every Einstein ring is exp(-kappa).
        kappa = -np.log(max(np.mean(around >= 1), 1e-3))
        mean_mass = bounds.squared_masses / bounds.compact_mass
        margin = min(margin, scatter_margin(kappa, mean_mass, bounds.heaviest))
    # The shorter of opposite edges, so that one probe that grazes a star does not count.
    along, across = (np.linalg.norm(np.diff(y, axis=axis), axis=-1) for axis in (0, 1))
    size = np.maximum(np.minimum(along[:, 1:], along[:, :-1]), np.minimum(across[1:], across[:-1]))
    corners = [distance[1:, 1:], distance[1:, :-1], distance[:-1, 1:], distance[:-1, :-1]]
    return np.sort(corners, axis=0)[1] <= margin + 1.5 * size
