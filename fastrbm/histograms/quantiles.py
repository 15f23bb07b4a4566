"""A fine summary of magnifications, which merges, and gives quantiles whatever the user's bins."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.core.arguments import Floats
from fastrbm.files.records import Stored, stored

# csrc/types/quantiles.h defines these, and explains the keys.
_LEAST, _MOST, _SHIFT = 2.0**-50, float.fromhex("0x1.ffcp45"), 42
_LEAST_BITS = int(np.float64(_LEAST).view(np.int64))
N_KEYS = 2 * 96 << 10


@dataclass(frozen=True, eq=False)
class Quantiles(Stored, tag="Quantiles"):
    """Counts in bins no wider than 0.1% of μ, or of their distance from an origin near the peak.

    A bundle's source area goes as 1/μ, which its bin tells. So counts are all that is kept, and
    they are the same for any number of threads.
    """

    origin: float = stored("origin")
    keys: NDArray[np.int32] = stored("keys")
    counts: NDArray[np.int64] = stored("counts")
    by_area: bool = stored("by_area")

    @classmethod
    def of_values(cls, mu: Floats, origin: float) -> "Quantiles":
        return cls(origin, *_counted(_keys(mu, origin), None), False)

    def at(self, shares: Floats) -> Floats:
        """The μ below which lies each share of the weight."""
        index = np.searchsorted(self._below[1:-1], shares)
        low, high = (_edges(self.keys[index] + side, self.origin) for side in (0, 1))
        before, after = self._below[index], self._below[index + 1]
        return low + (high - low) * (shares - before) / np.maximum(after - before, 1e-300)

    def __add__(self, other: "Quantiles") -> "Quantiles":
        origin, keys = self.origin, np.concatenate([self.keys, other.keys])
        counts = np.concatenate([self.counts, other.counts])
        if other.origin != origin:
            mu = np.concatenate([self._middles, other._middles])
            origin = origin_for(mu, counts / mu if self.by_area else counts, origin)
            keys = _keys(mu, origin)
        return Quantiles(origin, *_counted(keys, counts), self.by_area)

    @property
    def _middles(self) -> Floats:
        return (_edges(self.keys, self.origin) + _edges(self.keys + 1, self.origin)) / 2

    @cached_property
    def _below(self) -> Floats:
        """The share of the weight below each bin, and then 1."""
        running = np.cumsum(self.counts / self._middles if self.by_area else self.counts)
        return np.concatenate([[0], running / running[-1]])


def origin_for(mu: Floats, weights: Any, usual: float) -> float:
    """The `usual` origin if it is near enough to the peak of a sample, or else the median.

    Summaries with one origin merge exactly, so it is moved only where it must be.
    """
    if not len(mu):
        return usual
    order = np.argsort(mu)
    running = np.cumsum(weights[order])
    low, median, high = mu[
        order[np.searchsorted(running, running[-1] * np.array([0.16, 0.5, 0.84]))]
    ]
    return usual if abs(median - usual) <= 4 * (high - low) or median < 1e-9 else float(median)


def _keys(mu: Floats, origin: float) -> NDArray[np.int64]:
    step = mu - origin
    distance = np.abs(step) / np.clip(mu, origin / _MOST, origin)
    bits = np.minimum(distance + _LEAST, _MOST).view(np.int64)
    return (bits - _LEAST_BITS >> _SHIFT) ^ (step.view(np.int64) >> 63)


def _edges(keys: NDArray[Any], origin: float) -> Floats:
    """The lower edge of each key's bin."""
    bits = (np.abs(keys).astype(np.int64) << _SHIFT) + _LEAST_BITS
    ratio = 1 + (np.asarray(bits).view(np.float64) - _LEAST)
    return np.where(keys < 0, origin / ratio, origin * ratio)


def _counted(keys: NDArray[Any], counts: Any) -> tuple[NDArray[np.int32], NDArray[np.int64]]:
    first = keys.min()
    totals = np.bincount(keys - first, counts)
    filled = np.flatnonzero(totals)
    return (filled + first).astype(np.int32), totals[filled].astype(np.int64)
