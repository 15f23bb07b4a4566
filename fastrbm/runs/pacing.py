"""Cuts a long job into steps, between which ranks meet and progress is shown."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import accumulate

import numpy as np

from fastrbm.core.arguments import Floats
from fastrbm.runs.ranks import Ranks

_STEP_SECONDS = 0.5


class Steps:
    """Steps of about half a second: `first` blocks for each rank at first, and at `most` so many.

    Ranks get shares in proportion to their recent speeds, so that none waits long for another.
    """

    def __init__(self, ranks: Ranks, first: int, most: int) -> None:
        self._ranks, self._each, self._most = ranks, min(first, most), most
        self._least, self._speeds = self._each, np.full(ranks.size, 1 / ranks.size)

    def next(self, start: int, end: int) -> tuple[range, int]:
        """This rank's share of the step from block `start`, and where the whole step stops."""
        stop = min(start + self._each * self._ranks.size, end)
        self._cuts = [start + round(f * (stop - start)) for f in (0, *accumulate(self._speeds))]
        return range(*self._cuts[self._ranks.rank : self._ranks.rank + 2]), stop

    def took(self, seconds: Floats) -> None:
        """Learns from each rank's time for its share."""
        latest = np.maximum(np.diff(self._cuts), 1) / np.maximum(seconds, 1e-6)
        self._speeds = (self._speeds + latest / latest.sum()) / 2
        if seconds.max() < _STEP_SECONDS / 1.5:
            self._each = min(2 * self._each, self._most)
        elif seconds.max() > 2 * _STEP_SECONDS:
            self._each = max(int(self._each * _STEP_SECONDS / seconds.max()), self._least)


@contextmanager
def progress_bar(
    total: int, unit: str, show: bool | None, done: int
) -> Iterator[Callable[[int], object]]:
    """Gives a function to call with the amount done. None shows long runs, on a terminal."""
    if not (sys.stderr is not None and sys.stderr.isatty() if show is None else show):
        yield lambda done: None
        return
    from tqdm import tqdm

    style = {"leave": True} if show else {"leave": False, "delay": 1}
    with tqdm(total=total, initial=done, unit=f" {unit}", unit_scale=True, **style) as bar:
        yield lambda done: bar.update(done - bar.n)
