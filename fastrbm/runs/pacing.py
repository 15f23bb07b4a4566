"""Cuts a long job into steps, between which ranks compare notes and progress is shown."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from fastrbm.runs.ranks import Ranks

_STEP_SECONDS = 0.5
_FIRST_STEP = 64  # blocks for each rank


class Step:
    """A run of blocks, of which this rank does `share` inside `with`, where it is timed."""

    def __init__(self, blocks: range, share: range) -> None:
        self.blocks, self.share, self.seconds = blocks, share, 0.0

    def __enter__(self) -> None:
        self.seconds = -time.perf_counter()

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter()


def steps(blocks: range, ranks: Ranks, most: int = 2**40) -> Iterator[Step]:
    """Yields `blocks` in steps of about half a second, with `most` for each rank on average.

    Ranks get shares in proportion to their recent speeds, so that none waits long for another.
    """
    start, each, speeds = blocks.start, _FIRST_STEP, np.full(ranks.size, 1 / ranks.size)
    while start < blocks.stop:
        each = min(each, most)
        stop = min(start + each * ranks.size, blocks.stop)
        cuts = [start, *(start + round(f * (stop - start)) for f in np.cumsum(speeds)[:-1]), stop]
        step = Step(range(start, stop), range(*cuts[ranks.rank : ranks.rank + 2]))
        yield step
        seconds = ranks.from_each(step.seconds)
        latest = np.maximum(np.diff(cuts), 1) / np.maximum(seconds, 1e-6)
        speeds = (speeds + latest / latest.sum()) / 2
        if seconds.max() < _STEP_SECONDS / 1.5:
            each *= 2
        start = stop


@contextmanager
def progress_bar(
    total: int, unit: str, show: bool | None, ranks: Ranks, done: int = 0
) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with the amount done. None shows long runs, on a terminal."""
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    if ranks.rank or not (on_terminal if show is None else show):
        yield lambda done: None
        return
    from tqdm import tqdm

    manner = {"leave": True} if show else {"leave": False, "delay": 1}
    with tqdm(total=total, initial=done, unit=f" {unit}", unit_scale=True, **manner) as bar:
        yield lambda done: bar.update(min(done, total) - bar.n)
