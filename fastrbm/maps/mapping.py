"""Making a magnification map."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.lenses.base import Lens, Pinned, prepare
from fastrbm.maps.grid import Grid
from fastrbm.maps.map import MagnificationMap
from fastrbm.maps.polygons import Polygons
from fastrbm.maps.region import checked_region, find_region, refuse_singular
from fastrbm.maps.shooting import Shooting
from fastrbm.maps.tiling import Tiler
from fastrbm.runs.pacing import progress_bar, steps
from fastrbm.runs.provenance import Run
from fastrbm.runs.ranks import Ranks
from fastrbm.runs.signals import Signals

METHODS: dict[str, type[Shooting | Polygons]] = {"rays": Shooting, "polygons": Polygons}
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
    parities: bool = False,
    progress: bool | None = None,
    comm: Any = None,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
) -> MagnificationMap:
    """The total magnification of each source pixel within `half_width` of `centre`.

    "rays" counts a regular grid of rays, `rays_per_pixel` (250) to an unlensed pixel. "polygons"
    shares out the areas of cells, `rays_per_pixel` (1) to a pixel before they are subdivided. It
    has no noise, and can keep the `parities` apart. Either covers `region` of the image plane,
    (x_min, x_max, y_min, y_max), which is by default found from the lenses.
    With an mpi4py `comm`, its ranks share the work and all get the result.
    """
    ranks = Ranks(comm)
    lens = ranks.common_lens(lens)
    with ranks.together():
        grid = Grid.checked(centre, half_width, n_pix)
        kind = METHODS[arguments.choice("method", method, METHODS)]
        density = kind.default_density if rays_per_pixel is None else rays_per_pixel
        density = arguments.number("rays_per_pixel", density, kind.least_density, 1e9)
        rays = grid.n_pix[0] * grid.n_pix[1] * density
        request = prepare(lens, solver, tol, threads, rays, job="map")
        maker = kind(grid, density, bool(parities), request.threads)
        outline = lens._outline(np.abs(grid.extent).max())
        refuse_singular(outline)
        pinned = Pinned(lens, request)
        box = (
            find_region(pinned, outline, grid, threads)
            if region is None
            else checked_region(region)
        )
        tiler = Tiler(pinned, outline, grid, box, maker.origin, maker.step, threads)
        tiling = tiler.tiling(maker.finest_tile)
    parameters: dict[str, Any] = {
        "method": method,
        "half_width": grid.half_width,
        "centre": grid.centre,
        "n_pix": grid.n_pix,
        "rays_per_pixel": maker.density,
        "mu_empty": lens.mu_empty,
        "mu_full": lens.mu_full,
        "solver": solver,
        "tol": request.tol,
    }
    ranks.require_same(lens, parameters | {"parities": parities})
    # Ranks on unlike CPUs could round their way to different tiles.
    tiling = ranks.from_first(tiling)

    traced = 0
    with (
        Signals(hold=ranks.size > 1) as signals,
        progress_bar(
            tiling.count, "rays" if method == "rays" else "cells", progress, ranks
        ) as advance_to,
    ):
        for part in steps(range(-(-tiling.count // _BLOCK)), ranks):
            with ranks.together(), signals.allowed(), part:
                share = part.share
                first, end = (
                    min(block * _BLOCK, tiling.count) for block in (share.start, share.stop)
                )
                traced += maker.add(pinned.handle, tiling, first, end)
                advance_to(part.blocks.stop * _BLOCK)
        mu, *by_parity = maker.finish(ranks)
        parameters |= {"region": tiling.region, "n_traced": ranks.total(traced)}
    return MagnificationMap(mu, grid.extent, Run(lens._record, parameters), *by_parity)
