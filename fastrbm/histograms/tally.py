"""The sums behind a histogram, which add up across blocks, ranks and runs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fastrbm.core.arguments import Floats
from fastrbm.files.records import Stored, stored

REASONS = ("x_cut", "invalid", "demagnified")


@dataclass(frozen=True, eq=False)
class Tally(Stored, tag="Tally"):
    """The arrays over bins run from the underflow, through each bin, to the overflow."""

    counts: NDArray[np.int64] = stored("counts")
    weights: Floats = stored("weights")
    squared_weights: Floats = stored("squared_weights")
    rejected: NDArray[np.int64] = stored("rejected")  # in the order of REASONS
    excess: float = stored("excess")  # the weighted mean of mu - 1
    scatter: float = stored("scatter")  # the weighted sum of squared deviations from the mean
    mu_min: float = stored("mu_min")
    mu_max: float = stored("mu_max")

    @classmethod
    def empty(cls, n_bins: int) -> "Tally":
        zeros = np.zeros(n_bins + 2)
        counts, rejected = zeros.astype(np.int64), np.zeros(len(REASONS), np.int64)
        return cls(counts, zeros, zeros, rejected, 0.0, 0.0, np.inf, -np.inf)

    @classmethod
    def of_values(cls, mu: Floats, edges: Floats) -> "Tally":
        """Magnifications of equal weight, such as pixels."""
        outside = np.count_nonzero(mu < edges[0]), np.count_nonzero(mu > edges[-1])
        counts = np.concatenate([outside[:1], np.histogram(mu, edges)[0], outside[1:]])
        weights = counts.astype(float)
        moments = (mu.mean() - 1, mu.var() * mu.size, mu.min(), mu.max())
        return cls(counts, weights, weights, np.zeros(len(REASONS), np.int64), *map(float, moments))

    @staticmethod
    def row_width(n_bins: int) -> int:
        return 8 + 3 * (n_bins + 2)

    @classmethod
    def from_rows(cls, rows: Floats) -> "Tally":
        """Adds up the core's rows, one for each block; csrc/types/histogram.h has the layout."""
        sums = rows.sum(axis=0)
        weight, excess, scatter, least, greatest = rows[:, 3:8].T
        counts, weights, squares = sums[8:].reshape(-1, 3).T
        return cls(
            counts.astype(np.int64),
            weights,
            squares,
            sums[:3].astype(np.int64),
            *_pooled(weight, excess, scatter),
            float(least.min()),
            float(greatest.max()),
        )

    def scaled(self, factor: float) -> "Tally":
        """The tally of the same bundles, with every μ multiplied."""
        return replace(
            self,
            excess=self.excess * factor + (factor - 1),
            scatter=self.scatter * factor**2,
            mu_min=self.mu_min * factor,
            mu_max=self.mu_max * factor,
        )

    def __add__(self, other: "Tally") -> "Tally":
        moments = np.array([(t.weights.sum(), t.excess, t.scatter) for t in (self, other)])
        return Tally(
            self.counts + other.counts,
            self.weights + other.weights,
            self.squared_weights + other.squared_weights,
            self.rejected + other.rejected,
            *_pooled(*moments.T),
            min(self.mu_min, other.mu_min),
            max(self.mu_max, other.mu_max),
        )


def _pooled(weight: Floats, mean: Floats, scatter: Floats) -> tuple[float, float]:
    """The mean and scatter of several groups taken together."""
    if not weight.any():
        return 0.0, 0.0
    pooled = float((weight * mean).sum() / weight.sum())
    return pooled, float((scatter + weight * (mean - pooled) ** 2).sum())
