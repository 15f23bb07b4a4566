"""Rays and bundles through a lens, at points that the caller chooses.

Every call takes `threads` (None for all that the process may use), `solver` and `tol`.
"""

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Floats
from fastrbm.bundles import Bundles
from fastrbm.lenses.base import Lens, prepare
from fastrbm.lenses.beams import Beams
from fastrbm.runs.memory import require_memory


def deflect(
    lens: Lens, x: ArrayLike, *, threads: int | None = None, solver: str = "auto", tol: float = 1e-9
) -> Floats:
    """The deflection α at points `x` of shape (..., 2). A ray that hits a point mass gets NaN."""
    return _trace_rays(lens, x, False, threads, solver, tol)


def trace(
    lens: Lens, x: ArrayLike, *, threads: int | None = None, solver: str = "auto", tol: float = 1e-9
) -> Floats:
    """The source positions y = x − α(x) of points `x` of shape (..., 2)."""
    return _trace_rays(lens, x, True, threads, solver, tol)


def _trace_rays(
    lens: Lens, x: ArrayLike, to_source: bool, threads: int | None, solver: str, tol: float
) -> Floats:
    points = arguments.points("x", x)
    request = prepare(lens, solver, tol, threads, points.size // 2)
    out = np.empty(points.shape)
    lens._native(request).trace_rays(points, out, to_source, request.threads)
    return out


def trace_bundles(
    lens: Lens,
    centres: ArrayLike,
    *,
    radius: float = 0.01,
    n_rays: int = 8,
    shapes: bool = False,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
) -> Bundles:
    """Traces a ring of `n_rays` rays around each of `centres`, of shape (..., 2).

    With `shapes`, the result also has each source polygon and the distortion that fits it.
    """
    return Bundles(
        *traced_arrays(lens, centres, radius, n_rays, shapes, threads, solver, tol, None)
    )


def traced_arrays(
    lens: Lens,
    centres: ArrayLike,
    radius: float,
    n_rays: int,
    shapes: bool,
    threads: int | None,
    solver: str,
    tol: float,
    stops: Floats | None,
) -> tuple[Floats, Floats, Floats, Floats, float, int, Beams, Floats | None]:
    """The fields of `Bundles`, with a leading axis for the `stops` if there are any."""
    points = arguments.points("centres", centres)
    radius, n_rays = arguments.ring(radius, n_rays)
    request = prepare(lens, solver, tol, threads, points.size // 2, n_rays)
    pairs = points.shape if stops is None else (len(stops), *points.shape)
    shape = pairs[:-1]
    mu, source, area, nearest = np.empty(shape), np.empty(pairs), np.empty(shape), np.empty(shape)
    change = None
    if shapes:
        require_memory(16 * n_rays * mu.size, f"the shapes of {mu.size:,} bundles")
        change = np.empty((*shape, n_rays, 2))
    lens._native(request).trace_bundles(
        points, radius, n_rays, mu, source, area, nearest, change, stops, request.threads
    )
    return mu, source, area, nearest, radius, n_rays, lens._beams, change
