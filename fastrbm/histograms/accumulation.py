"""Works through a survey's blocks, across ranks and restarts."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from fastrbm.arguments import Floats
from fastrbm.histograms.plan import Survey
from fastrbm.histograms.tally import Tally
from fastrbm.lenses.beams import Beams
from fastrbm.runs.pacing import progress_bar, steps
from fastrbm.runs.ranks import Ranks
from fastrbm.runs.signals import Signals

_ROW_NUMBERS = 2**20  # held at once, whatever the length of the run


class Tallies(tuple[Tally, ...]):
    """One for each source redshift; `+` adds them pair by pair."""

    def __add__(self, other: Any) -> "Tallies":
        return Tallies(a + b for a, b in zip(self, other, strict=True))


def accumulate(
    survey: Survey,
    beams: list[Beams],
    edges: list[Floats],
    stops: Floats | None,
    ranks: Ranks,
    progress: bool | None,
    done: int = 0,
    keeper: tuple[Callable[[int, Tallies], None], float] | None = None,
) -> Tallies:
    """Tallies the blocks from `done` on, for each source. `keeper` saves, every so many seconds.

    All ranks finish a step before any counts it. So what is done is always the first so many
    blocks, and any number of ranks can go on from there.
    """
    n_bins, n_bundles, block = len(edges[0]) - 1, survey.field["count"], survey.layout[0]
    blocks, width = range(done, -(-n_bundles // block)), Tally.row_width(n_bins)
    ours = Tallies(Tally.empty(n_bins) for _ in edges)

    def tally_of(share: range) -> Tallies:
        rows = np.empty((len(share), len(edges), width))
        p = survey.parameters
        sources = [(beam.empty, beam.floor, e) for beam, e in zip(beams, edges, strict=True)]
        rules = p["radius"], p["n_rays"], p["x_cut"], p["weight"] == "area"
        survey.native.tally_bundles(
            survey.field, *rules, sources, stops, share.start, rows, survey.threads
        )
        return Tallies(map(Tally.from_rows, rows.swapaxes(0, 1)))

    def save() -> float:
        if keeper:
            total = ranks.total(ours)
            with ranks.together():
                if ranks.rank == 0:
                    keeper[0](done, total)
        return time.monotonic()

    with (
        Signals(hold=bool(keeper) or ranks.size > 1) as signals,
        progress_bar(n_bundles, "bundles", progress, ranks, done * block) as advance_to,
    ):
        saved_at = save()
        for step in steps(blocks, ranks, most=max(_ROW_NUMBERS // width // len(edges), 2)):
            try:
                with ranks.together(), signals.allowed(), step:
                    advance_to(done * block)
                    more = ours + tally_of(step.share) if step.share else ours
            except BaseException:
                save()
                raise
            done, ours = step.blocks.stop, more
            if keeper and (
                ranks.greatest(time.monotonic() - saved_at) >= keeper[1] or done == blocks.stop
            ):
                saved_at = save()
        advance_to(n_bundles)
        return ranks.total(ours)
