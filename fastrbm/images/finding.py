"""Every image of point sources, or just their total magnification."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrbm.core import arguments
from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import Floats
from fastrbm.images.result import Images
from fastrbm.images.search import IMAGE, Search, box_around, request_for
from fastrbm.lenses.base import Lens
from fastrbm.tracing.provenance import run_of


def find_images(
    lens: Lens,
    sources: ArrayLike,
    *,
    rtol: float = 0,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
) -> Images:
    """Every image of point sources: all solutions x of y = x − α(x).

    Each point mass makes a faint image of every source, however far away. With many of both, give
    an `rtol`, or use `total_magnification`.

    Parameters
    ----------
    lens : Lens
        Any that `magnification_map` takes.
    sources : array_like, shape (..., 2)
        Positions in the source plane. Many in one call cost far less each than one alone.
    rtol : float, default 0
        The share of each source's flux that may be left out, as the faintest images; up to 0.1.
    threads : int, optional
        The number of threads. By default, all that the process may use.
    solver : {"auto", "direct", "fmm"}, default "auto"
        The direct sum, the multipole solver, or whichever should be faster.
    tol : float, default 1e-9
        The relative error allowed to the multipole solver, from 1e-13 to 1e-3.

    Returns
    -------
    Images

    Warns
    -----
    AccuracyWarning
        If some source is on a caustic, or its images fail the index theorem after two retries.

    Examples
    --------
    >>> images = rbm.find_images(rbm.PointMasses([0, 0]), [1.5, 0])
    >>> images.positions[:, 0].round(6).tolist(), images.kind.tolist()
    ([2.0, -0.5], ['minimum', 'saddle'])
    """
    points, rtol = arguments.points("sources", sources), checked_rtol(rtol)
    total, complete, found = _search(lens, points, rtol, True, solver, tol, threads)
    found = found[np.lexsort((-np.abs(found["mu"]), found["source"]))]
    kinds = np.where(found["mu"] < 0, 1, np.where(found["trace"] > 0, 0, 2)).astype(np.int8)
    parameters = {
        "method": "images",
        "rtol": rtol,
        "solver": solver,
        "tol": arguments.number("tol", tol),
    }
    per_image = found["at"].copy(), found["mu"].copy(), kinds, found["source"].copy()
    return Images(
        points.copy(), total, complete.view(np.uint8), *per_image, run_of(lens, parameters)
    )


def total_magnification(
    lens: Lens,
    sources: ArrayLike,
    *,
    rtol: float = 1e-4,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
) -> Floats:
    """The total magnification of point sources, Σ |μ| over all their images.

    It keeps no images, and sums the faint ones of far stars in bulk.

    Parameters
    ----------
    lens : Lens
        Any that `magnification_map` takes.
    sources : array_like, shape (..., 2)
        Positions in the source plane. Many in one call cost far less each than one alone.
    rtol : float, default 1e-4
        The relative error allowed, up to 0.1. Where μ is near 1, it is that of μ − 1.
    threads : int, optional
        The number of threads. By default, all that the process may use.
    solver : {"auto", "direct", "fmm"}, default "auto"
        The direct sum, the multipole solver, or whichever should be faster.
    tol : float, default 1e-9
        The relative error allowed to the multipole solver, from 1e-13 to 1e-3.

    Returns
    -------
    ndarray, shape (...)
        Infinite for a source on a caustic.

    Warns
    -----
    AccuracyWarning
        As for `find_images`, which tells the sources that are meant.

    Examples
    --------
    >>> float(rbm.total_magnification(rbm.PointMasses([0, 0]), [1, 0]).round(4))
    1.3416
    """
    points = arguments.points("sources", sources)
    return _search(lens, points, checked_rtol(rtol), False, solver, tol, threads)[0][()]


def checked_rtol(rtol: Any) -> float:
    return arguments.number("rtol", rtol, 0, 0.1)


def warn_of_incomplete(on_caustics: int, others: int, count: int, then: str) -> None:
    if on_caustics:
        warn(
            f"{on_caustics:,} of {count:,} sources are on a caustic, as far as doubles can tell, "
            f"and {then}; magnification_map(...).convolve(radius) gives μ for a finite source"
        )
    if others:
        warn(
            f"the images of {others:,} of {count:,} sources do not fit the index theorem, so some "
            "are missing; find_images(...).complete tells which, and a polygon map needs no search"
        )


def _search(
    lens: Lens, points: Floats, rtol: float, keep: bool, solver: str, tol: float, threads: Any
) -> tuple[Floats, NDArray[np.bool_], NDArray[Any]]:
    flat, shape = points.reshape(-1, 2), points.shape[:-1]
    within = np.abs(points) <= arguments.MAX_LENGTH
    arguments.require_all("sources", points, within, "finite, and within ±1e70")
    request = request_for(lens, len(flat), solver, tol, threads)
    if not len(flat):
        return np.empty(shape), np.empty(shape, bool), np.empty(0, IMAGE)
    total, complete, images = Search(lens, request, box_around(flat)).run(flat, rtol, keep=keep)
    on_caustics = int(np.isinf(total).sum())
    warn_of_incomplete(on_caustics, int((~complete).sum()) - on_caustics, len(flat), "have μ = inf")
    return total.reshape(shape), complete.reshape(shape), images
