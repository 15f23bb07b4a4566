"""Cuts a long job into steps, between which Python can report progress."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_STEP_SECONDS = 0.25
_FIRST_STEP = 128


def steps(blocks: range, *, most: int) -> Iterator[range]:
    """Yields `blocks` in runs of at most `most`, each a fraction of a second of work."""
    start, size = blocks.start, _FIRST_STEP
    while start < blocks.stop:
        step = range(start, min(start + min(size, most), blocks.stop))
        began = time.perf_counter()
        yield step
        if time.perf_counter() - began < _STEP_SECONDS / 2:
            size = 2 * len(step)
        start = step.stop


@contextmanager
def progress_bar(total: int, unit: str, show: bool | None) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with the amount done. None shows long runs, on a terminal."""
    if not (show or (show is None and sys.stderr is not None and sys.stderr.isatty())):
        yield lambda done: None
        return
    from tqdm import tqdm

    delay = 0 if show else 1
    with tqdm(total=total, unit=f" {unit}", unit_scale=True, delay=delay, leave=bool(show)) as bar:
        yield lambda done: bar.update(min(done, total) - bar.n)
