"""Making a magnification map."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.lenses.base import Lens, Pinned, prepare
from fastrbm.maps import shooting
from fastrbm.maps.grid import Grid
from fastrbm.maps.map import MagnificationMap
from fastrbm.maps.region import checked_region, find_region, refuse_singular
from fastrbm.maps.tiling import Tiler
from fastrbm.runs.memory import require_memory
from fastrbm.runs.pacing import progress_bar, steps
from fastrbm.runs.provenance import Run
from fastrbm.runs.ranks import Ranks
from fastrbm.runs.signals import Signals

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
    comm: Any = None,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
) -> MagnificationMap:
    """The total magnification of each source pixel within `half_width` of `centre`.

    A regular grid of `rays_per_pixel` (250) rays to an unlensed pixel is shot through `region` of
    the image plane, (x_min, x_max, y_min, y_max), which is by default found from the lenses.
    With an mpi4py `comm`, its ranks share the work and all get the result.
    """
    ranks = Ranks(comm)
    lens = ranks.common_lens(lens)
    with ranks.together():
        grid = Grid.checked(centre, half_width, n_pix)
        arguments.choice("method", method, METHODS)
        density = 250 if rays_per_pixel is None else rays_per_pixel
        density = round(arguments.number("rays_per_pixel", density, 1, 1e9))
        nx, ny = grid.n_pix
        request = prepare(lens, solver, tol, threads, nx * ny * density, job="map")
        require_memory(8 * nx * ny, f"a map of {nx:,} × {ny:,} pixels (n_pix)")
        outline = lens._outline(np.abs(grid.extent).max())
        refuse_singular(outline)
        pinned = Pinned(lens, request)
        box = (
            find_region(pinned, outline, grid, threads)
            if region is None
            else checked_region(region)
        )
        origin = np.array(grid.extent[::2]) + grid.pixel / (2 * density)
        step = shooting.ray_lattice(density) * grid.pixel
        tiler = Tiler(pinned, outline, grid, box, origin, step, threads)
        tiling = tiler.tiling(shooting.FINEST_TILE)
        counts = np.zeros((ny, nx), np.uint64)
    parameters = {
        "method": method,
        "half_width": grid.half_width,
        "centre": grid.centre,
        "n_pix": grid.n_pix,
        "rays_per_pixel": density,
        "mu_empty": lens.mu_empty,
        "mu_full": lens.mu_full,
        "solver": solver,
        "tol": request.tol,
    }
    ranks.require_same(lens, parameters)
    # Ranks on unlike CPUs could round their way to different tiles.
    tiling = ranks.from_first(tiling)

    with (
        Signals(hold=ranks.size > 1) as signals,
        progress_bar(tiling.count, "rays", progress, ranks) as advance_to,
    ):
        for part in steps(range(-(-tiling.count // _BLOCK)), ranks):
            with ranks.together(), signals.allowed(), part:
                share = part.share
                first, end = (
                    min(block * _BLOCK, tiling.count) for block in (share.start, share.stop)
                )
                pinned.handle.shoot(tiling, first, end, grid, counts, request.threads)
                advance_to(part.blocks.stop * _BLOCK)
        ranks.add_up(counts)
    mu = counts.view(np.float64)
    for row, counted in zip(mu, counts, strict=True):  # in place, so that there is only one map
        row[:] = counted / density
    parameters |= {"region": tiling.region, "n_traced": tiling.count}
    return MagnificationMap(mu, grid.extent, Run(lens._record, parameters))
