"""The Ray Bundle Method: cover a field with bundles, reject some, and bin the rest by area."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import analytic, arguments
from fastrbm.arguments import Pair, PathLike
from fastrbm.bundles import X_CUT
from fastrbm.histograms.accumulation import accumulate
from fastrbm.histograms.bins import bundle_edges
from fastrbm.histograms.checkpoint import Checkpoint, read_checkpoint
from fastrbm.histograms.histogram import Histogram
from fastrbm.histograms.tally import REASONS, Tally
from fastrbm.lenses.base import Lens, prepare
from fastrbm.runs.provenance import Run
from fastrbm.runs.ranks import Ranks

MAX_BUNDLES = 2**53


def bundle_mph(
    lens: Lens,
    *,
    half_width: ArrayLike,
    n_bundles: int = 1_000_000,
    centre: ArrayLike = (0, 0),
    radius: float = 0.01,
    n_rays: int = 8,
    x_cut: float | None = None,
    max_error: float | None = None,
    bins: ArrayLike | None = None,
    weight: str = "area",
    sampling: str = "random",
    seed: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: float = 60,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
) -> Histogram:
    """The magnification probability histogram of bundles within `half_width` of `centre`.

    Bundles are rejected within `x_cut` (1.01) Einstein radii of a lens, if invalid, and if
    demagnified. `max_error` sets the x_cut at which a point mass's second image has that share.
    `weight="area"` counts each by its source's area, which gives the probability for a random
    source; "none" gives it for a random direction. `sampling="grid"` lays the regular grid that
    is nearest to `n_bundles`. `bins` is a count or the edges. `progress=None` shows a bar on a
    terminal. Memory does not grow with `n_bundles`.

    With an mpi4py `comm`, its ranks share the work and all get the result. With `checkpoint`, the
    run is saved there every `checkpoint_every` seconds, and the same call resumes it.
    """
    ranks = Ranks(comm)
    lens = ranks.common_lens(lens)
    with ranks.together():
        saved = read_checkpoint(checkpoint) if ranks.rank == 0 else None
        fresh_seed = arguments.seed(
            seed if seed is not None or not saved else saved.parameters["seed"]
        )
    saved, shared_seed = ranks.from_first((saved, fresh_seed))

    with ranks.together():
        radius, n_rays = arguments.ring(radius, n_rays)
        n_bundles = arguments.count("n_bundles", n_bundles, 1, MAX_BUNDLES)
        request = prepare(lens, solver, tol, threads, n_bundles, n_rays, "survey")
        every = arguments.number("checkpoint_every", checkpoint_every, 0)
        parameters: dict[str, Any] = {
            "method": "bundles",
            "half_width": arguments.pair("half_width", half_width, arguments.MIN_LENGTH),
            "centre": arguments.pair("centre", centre),
            "n_bundles": n_bundles,
            "radius": radius,
            "n_rays": n_rays,
            "x_cut": _x_cut(x_cut, max_error),
            "weight": arguments.choice("weight", weight, ("area", "none")),
            "sampling": arguments.choice("sampling", sampling, ("random", "grid")),
            "seed": None if sampling == "grid" else shared_seed if seed is None else fresh_seed,
            "mu_empty": lens.mu_empty,
            "mu_full": lens.mu_full,
            "solver": request.solver,
            "tol": request.tol,
        }
        edges = arguments.frozen(bundle_edges(bins, lens.mu_empty))
        field = _field(parameters)
        native = lens._native(request)
        fingerprint = "" if checkpoint is None else lens._fingerprint
        empty = Tally.empty(len(edges) - 1)
        start = Checkpoint(
            fingerprint, lens._seed, parameters, edges, native.layout(n_rays), 0, empty
        )
        if saved is not None and checkpoint is not None:
            saved.require_same_job(start, checkpoint)
    manner = {
        "bins": edges.tolist(),
        "layout": start.layout,
        "checkpoint": checkpoint is None or every,
    }
    ranks.require_same(lens, parameters | manner)

    def tally_of(blocks: range) -> Tally:
        rows = np.empty((len(blocks), Tally.row_width(len(edges) - 1)))
        rules = {**parameters, "mu_floor": lens._beams.floor}
        native.survey(field, rules, edges, blocks.start, rows, request.threads)
        return Tally.from_rows(rows)

    tally = accumulate(tally_of, saved or start, field["count"], ranks, progress, checkpoint, every)
    if not tally.counts.any():
        raise ValueError(_all_rejected(tally, parameters))
    return Histogram(edges, tally, (Run(lens, parameters),))


def _x_cut(x_cut: float | None, max_error: float | None) -> float:
    if max_error is None:
        return X_CUT if x_cut is None else arguments.number("x_cut", x_cut, 0)
    if x_cut is not None:
        raise ValueError("max_error sets x_cut; give one of them, not both")
    return float(analytic.x_cut(arguments.number("max_error", max_error, 1e-300, 0.5)))


def _field(parameters: dict[str, Any]) -> dict[str, Any]:
    """The core's description of where the bundles go."""
    half_width, centre, count = (parameters[key] for key in ("half_width", "centre", "n_bundles"))
    if (np.abs(centre) + half_width > arguments.MAX_LENGTH).any():
        raise ValueError("centre and half_width must keep the field within ±1e70")
    columns, rows = _grid_shape(count, half_width) if parameters["sampling"] == "grid" else (0, 0)
    return {
        "centre": centre,
        "half_width": half_width,
        "count": columns * rows or count,
        "columns": columns,
        "rows": rows,
        "seed": parameters["seed"] or 0,
    }


def _grid_shape(count: int, half_width: Pair) -> tuple[int, int]:
    """The columns and rows of about `count` nearly square cells."""
    columns = min(max(round(math.sqrt(count * half_width[0] / half_width[1])), 1), count)
    return columns, max(round(count / columns), 1)


def _all_rejected(tally: Tally, parameters: dict[str, Any]) -> str:
    why = {
        "x_cut": f"within x_cut = {parameters['x_cut']:g} Einstein radii of a lens "
        "(widen the field or lower x_cut)",
        "invalid": "invalid, with a point mass inside or a source of no area (lower the radius)",
        "demagnified": "demagnified or mirrored (the lens is too strong for bundles here)",
    }
    counts = zip(REASONS, tally.rejected, strict=True)
    reasons = "; ".join(f"{count:,} {why[reason]}" for reason, count in counts if count)
    return f"every bundle was rejected: {reasons}"
