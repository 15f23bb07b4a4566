"""Works through a survey's blocks, across ranks and restarts."""

import time
from collections.abc import Callable
from dataclasses import replace

from fastrbm.arguments import PathLike
from fastrbm.histograms.checkpoint import Checkpoint, write_checkpoint
from fastrbm.histograms.tally import Tally
from fastrbm.runs.pacing import progress_bar, steps
from fastrbm.runs.ranks import Ranks
from fastrbm.runs.signals import Signals

_ROW_NUMBERS = 2**20  # held at once, whatever the length of the run


def accumulate(
    tally_of: Callable[[range], Tally],
    start: Checkpoint,
    n_bundles: int,
    ranks: Ranks,
    progress: bool | None,
    path: PathLike | None,
    every: float,
) -> Tally:
    """Adds the remaining blocks to `start`, and saves to `path` `every` so many seconds.

    All ranks finish a step before any counts it. So what is done is always the first so many
    blocks, and any number of ranks can go on from there.
    """
    n_bins, block = len(start.edges) - 1, start.layout[0]
    blocks = range(start.blocks_done, -(-n_bundles // block))
    done, ours = blocks.start, Tally.empty(n_bins)

    def save() -> float:
        if path is not None:
            state = replace(start, blocks_done=done, tally=start.tally + ranks.total(ours))
            with ranks.together():
                if ranks.rank == 0:
                    write_checkpoint(state, path)
        return time.monotonic()

    with (
        Signals(hold=path is not None or ranks.size > 1) as signals,
        progress_bar(n_bundles, "bundles", progress, ranks, done * block) as advance_to,
    ):
        saved_at = save()
        for step in steps(blocks, ranks, most=_ROW_NUMBERS // Tally.row_width(n_bins)):
            try:
                with ranks.together(), signals.allowed(), step:
                    advance_to(done * block)
                    more = ours + tally_of(step.share) if step.share else ours
            except BaseException:
                save()
                raise
            done, ours = step.blocks.stop, more
            if ranks.greatest(time.monotonic() - saved_at) >= every or done == blocks.stop:
                saved_at = save()
        advance_to(n_bundles)
        return start.tally + ranks.total(ours)
