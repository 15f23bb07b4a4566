"""Making a magnification map."""

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.lenses.base import Lens, Pinned, prepare
from fastrbm.maps import shooting
from fastrbm.maps.grid import Grid
from fastrbm.maps.map import MagnificationMap
from fastrbm.maps.region import checked_region, find_region, refuse_singular
from fastrbm.maps.tiling import Tiler
from fastrbm.memory import require_memory
from fastrbm.pacing import progress_bar, steps
from fastrbm.provenance import Run

METHODS = ("rays",)
_BLOCK = 65_536


def magnification_map(
    lens: Lens,
    *,
    half_width: ArrayLike,
    n_pix: ArrayLike = 1000,
    centre: ArrayLike = (0, 0),
    method: str = "rays",
    rays_per_pixel: float | None = None,
    region: ArrayLike | None = None,
    progress: bool | None = None,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
) -> MagnificationMap:
    """The total magnification of each source pixel within `half_width` of `centre`.

    A regular grid of `rays_per_pixel` (250) rays to an unlensed pixel is shot through `region` of
    the image plane, (x_min, x_max, y_min, y_max), which is by default found from the lenses.
    """
    grid = Grid.checked(centre, half_width, n_pix)
    arguments.choice("method", method, METHODS)
    density = 250 if rays_per_pixel is None else rays_per_pixel
    density = round(arguments.number("rays_per_pixel", density, 1, 1e9))
    nx, ny = grid.n_pix
    request = prepare(lens, solver, tol, threads, nx * ny * density, job="map")
    require_memory(8 * nx * ny, f"a map of {nx:,} × {ny:,} pixels (n_pix)")
    outline = lens._outline()
    refuse_singular(outline)

    pinned = Pinned(lens, request)
    box = find_region(pinned, outline, grid, threads) if region is None else checked_region(region)
    origin = np.array(grid.extent[::2]) + grid.pixel / (2 * density)
    step = shooting.ray_lattice(density) * grid.pixel
    tiler = Tiler(pinned, outline.heaviest, grid, box, origin, step, threads)
    tiling = tiler.tiling(shooting.FINEST_TILE)

    counts = np.zeros((ny, nx), np.uint64)
    with progress_bar(tiling.count, "rays", progress) as advance_to:
        for blocks in steps(range(-(-tiling.count // _BLOCK)), most=2**30):
            end = min(blocks.stop * _BLOCK, tiling.count)
            pinned.handle.shoot(tiling, blocks.start * _BLOCK, end, grid, counts, request.threads)
            advance_to(end)
    mu = counts.view(np.float64)
    for row, counted in zip(mu, counts, strict=True):  # in place, so that there is only one map
        row[:] = counted / density

    parameters = {
        "method": method,
        "half_width": grid.half_width,
        "centre": grid.centre,
        "n_pix": grid.n_pix,
        "rays_per_pixel": density,
        "region": box,
        "n_traced": tiling.count,
        "solver": solver,
        "tol": request.tol,
    }
    return MagnificationMap(mu, grid.extent, Run(lens, parameters))
