"""Cuts a long job into steps, between which ranks compare notes and progress is shown."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from fastrbm.runs.ranks import Ranks

_STEP_SECONDS = 0.5
_FIRST_STEP = 64  # blocks for each rank


def steps(blocks: range, ranks: Ranks, most: int = 2**40) -> Iterator[range]:
    """Yields `blocks` in runs of about half a second's work, with at most `most` for each rank."""
    start, each = blocks.start, _FIRST_STEP
    while start < blocks.stop:
        each = min(each, most)
        step = range(start, min(start + each * ranks.size, blocks.stop))
        began = time.perf_counter()
        yield step
        if ranks.greatest(time.perf_counter() - began) < _STEP_SECONDS / 1.5:
            each *= 2
        start = step.stop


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
