"""The Ray Bundle Method: cover a field with bundles, reject some, and bin the rest by area."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import PathLike
from fastrbm.histograms.accumulation import Tallies, accumulate
from fastrbm.histograms.bins import bundle_edges
from fastrbm.histograms.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from fastrbm.histograms.histogram import Histogram
from fastrbm.histograms.plan import Survey
from fastrbm.histograms.tally import Tally
from fastrbm.lenses.base import Lens
from fastrbm.runs.ranks import Ranks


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
        survey = Survey.checked(
            lens,
            half_width=half_width,
            centre=centre,
            n_bundles=n_bundles,
            radius=radius,
            n_rays=n_rays,
            x_cut=x_cut,
            max_error=max_error,
            weight=weight,
            sampling=sampling,
            seed=shared_seed if seed is None else fresh_seed,
            solver=solver,
            tol=tol,
            threads=threads,
        )
        every = arguments.number("checkpoint_every", checkpoint_every, 0)
        edges = bundle_edges(bins, lens.mu_empty, lens._peaks_at_empty)
        fingerprint = "" if checkpoint is None else lens._fingerprint
        empty = Tally.empty(len(edges) - 1)
        start = Checkpoint(
            fingerprint, lens._seed, survey.parameters, edges, survey.layout, 0, empty
        )
        if saved is not None and checkpoint is not None:
            saved.require_same_job(start, checkpoint)
    manner = {
        "bins": edges.tolist(),
        "layout": survey.layout,
        "checkpoint": checkpoint is None or every,
    }
    ranks.require_same(lens, survey.parameters | manner)
    start = saved or start

    def save(blocks_done: int, more: Tallies) -> None:
        if checkpoint is not None:
            write_checkpoint(
                replace(start, blocks_done=blocks_done, tally=start.tally + more[0]), checkpoint
            )

    keeper = None if checkpoint is None else (save, every)
    (more,) = accumulate(
        survey, [lens._beams], [edges], None, ranks, progress, start.blocks_done, keeper
    )
    return survey.histogram(edges, start.tally + more)
