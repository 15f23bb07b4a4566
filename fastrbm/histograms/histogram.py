"""The magnification probability histogram."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrbm import arguments
from fastrbm.arguments import Floats, PathLike
from fastrbm.histograms.tally import REASONS, Tally
from fastrbm.lenses.base import Lens
from fastrbm.runs.provenance import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Runs that differ in one of these measure different things, and cannot be merged.
RULES: tuple[str, ...] = (
    "method",
    "weight",
    "x_cut",
    "radius",
    "n_rays",
    "sampling",
    "mu_full",
    "z_source",
)
RULES += ("source_radius", "source_profile")


@dataclass(frozen=True, eq=False, repr=False)
class Histogram:
    """The probability that a source's magnification falls in each bin. `+` merges runs."""

    edges: Floats
    _tally: Tally
    runs: tuple[Run, ...]

    @property
    def counts(self) -> NDArray[np.int64]:
        """The number of bundles in each bin."""
        return self._tally.counts[1:-1].copy()

    @property
    def probability(self) -> Floats:
        """p(μ) Δμ for each bin. With `underflow` and `overflow` it sums to 1."""
        return self._shares[1:-1]

    @property
    def error(self) -> Floats:
        """The 1σ sampling error of `probability`, a ratio of two sums over the same bundles."""
        inside = self._tally.squared_weights
        outside = np.maximum(inside.sum() - inside, 0)
        variance = (1 - self._shares) ** 2 * inside + self._shares**2 * outside
        return np.sqrt(variance[1:-1]) / self._tally.weights.sum()

    @property
    def density(self) -> Floats:
        """p(μ), averaged over each bin."""
        return self.probability / np.diff(self.edges)

    @property
    def underflow(self) -> float:
        """The probability below the first edge."""
        return float(self._shares[0])

    @property
    def overflow(self) -> float:
        """The probability above the last edge."""
        return float(self._shares[-1])

    @property
    def mean(self) -> float:
        """⟨μ⟩, from the bundles and not the bins, weighted as the histogram is."""
        return 1 + self._tally.excess

    @property
    def variance(self) -> float:
        return float(self._tally.scatter / self._tally.weights.sum())

    @property
    def mu_min(self) -> float:
        return self._tally.mu_min

    @property
    def mu_max(self) -> float:
        return self._tally.mu_max

    @property
    def n_kept(self) -> int:
        return int(self._tally.counts.sum())

    @property
    def n_traced(self) -> int:
        return self.n_kept + sum(self.rejected.values())

    @property
    def rejected(self) -> dict[str, int]:
        """The bundles left out, each under the first reason that applies."""
        return dict(zip(REASONS, self._tally.rejected.tolist(), strict=True))

    @property
    def lens(self) -> Lens:
        """The lens of the first run; `runs` has them all."""
        return self.runs[0].lens

    @property
    def parameters(self) -> dict[str, Any]:
        """The parameters of the first run."""
        return dict(self.runs[0].parameters)

    @property
    def seed(self) -> int | None:
        """The seed of the first run, or None if it drew no random numbers."""
        return self.runs[0].parameters.get("seed")

    @property
    def _shares(self) -> Floats:
        return self._tally.weights / self._tally.weights.sum()

    @property
    def rejected_fraction(self) -> float:
        return 1 - self.n_kept / self.n_traced

    @property
    def _spans(self) -> Floats:
        """The edges of the underflow, the bins and the overflow, within the range that occurs."""
        return np.clip([-np.inf, *self.edges, np.inf], self.mu_min, self.mu_max)

    def percentile(self, q: ArrayLike) -> Floats:
        """The μ below which `q` per cent of the probability lies, interpolated within its bin."""
        q = arguments.floats("q", q)
        arguments.require_all("q", q, (q >= 0) & (q <= 100), "between 0 and 100")
        return np.interp(q / 100, [0, *np.cumsum(self._shares)], self._spans)

    @property
    def median(self) -> float:
        return float(self.percentile(50))

    @property
    def magnitude_scatter(self) -> float:
        """The standard deviation of 2.5 log₁₀ μ, from the middles of the bins."""
        middles = 2.5 * np.log10(np.maximum((self._spans[1:] + self._spans[:-1]) / 2, 1e-300))
        return float(np.sqrt(self._shares @ (middles - self._shares @ middles) ** 2))

    def sample(self, n: int, seed: int | None = None) -> Floats:
        """`n` magnifications drawn from the histogram, for a mock catalogue."""
        rng = np.random.default_rng(arguments.seed(seed))
        return self.percentile(100 * rng.random(arguments.count("n", n, 0, 2**53)))

    def summary(self) -> dict[str, Any]:
        """The parameters and the statistics, as plain values that JSON can hold."""
        names = "n_traced n_kept rejected mean variance median mu_min mu_max underflow overflow"
        statistics = {name: getattr(self, name) for name in names.split()}
        return {"lens": repr(self.lens), "n_runs": len(self.runs), **self.parameters, **statistics}

    def relative_to(self, beam: str) -> "Histogram":
        """This histogram with μ measured against the "full" beam or the "empty" one."""
        factor = 1 / self.runs[0].reference(beam)
        if not np.allclose(
            [run.reference(beam) * factor for run in self.runs], 1, rtol=1e-9, atol=0
        ):
            raise ValueError(
                f"the merged runs differ in their {beam} beams; restate each, then merge"
            )
        runs = tuple(run.rescaled(factor) for run in self.runs)
        return Histogram(self.edges * factor, self._tally.scaled(factor), runs)

    def __add__(self, other: "Histogram") -> "Histogram":
        if not isinstance(other, Histogram):
            return NotImplemented
        if not np.array_equal(self.edges, other.edges):
            raise ValueError("cannot merge histograms with different bins")
        for rule in RULES:
            ours, theirs = self.parameters.get(rule), other.parameters.get(rule)
            if ours != theirs:
                raise ValueError(f"cannot merge runs with different {rule}: {ours} and {theirs}")
        if repeated := set(map(_sample_of, self.runs)) & set(map(_sample_of, other.runs)):
            what = f"seed, {seed}" if isinstance(seed := repeated.pop(), int) else "lens and grid"
            raise ValueError(f"cannot merge two runs with the same {what}: they repeat each other")
        return Histogram(self.edges, self._tally + other._tally, self.runs + other.runs)

    def __radd__(self, other: int) -> "Histogram":
        """Lets the built-in `sum` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def plot(self, ax: "Axes | None" = None, *, against: str = "mu", **style: Any) -> "Axes":
        """Draws on log axes, `against` "mu" (with the μ⁻² guide) or "mu-1" (to show the peak)."""
        from fastrbm.plots.histograms import draw_histogram

        return draw_histogram(self, ax, against, style)

    def save(self, path: PathLike) -> None:
        """Writes HDF5, which `load` reads back whole, or CSV if the name ends in .csv."""
        from fastrbm.files.results import save

        save(self, path)

    def to_csv(self, path: PathLike) -> None:
        """Writes one row for each bin: mu_low, mu_high, count, probability, error, density."""
        from fastrbm.files.exports import histogram_to_csv

        histogram_to_csv(self, path)

    def __repr__(self) -> str:
        return f"Histogram({len(self.counts)} bins, n_kept={self.n_kept:,}, mean={self.mean:.6g})"


def _sample_of(run: Run) -> object:
    """Two runs for which this is equal hold the same rays."""
    if (seed := run.parameters.get("seed")) is not None:
        return seed
    return run.lens, *(run.parameters.get(key) for key in ("centre", "half_width", "n_bundles"))
