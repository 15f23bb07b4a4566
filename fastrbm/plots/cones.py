"""Magnification against source redshift."""

import numpy as np
from matplotlib.axes import Axes

from fastrbm.cones.statistics import ConeHistograms
from fastrbm.plots.canvas import axes_or_new


def draw_densities(result: ConeHistograms, ax: Axes | None) -> Axes:
    """Joins bins into about 80 that are even in μ and in probability by halves."""
    ax = axes_or_new(ax)
    for z, h in result.items():
        low, high = h.percentile([0.01, 99.9])
        below = np.cumsum([h.underflow, *h.probability])
        progress = np.clip((h.edges - low) / (high - low or 1), -0.03, 1.03) + below * (
            h.edges <= high
        )
        progress = np.maximum.accumulate(progress)
        kept = np.flatnonzero(np.diff(np.floor(40 * progress), prepend=-2, append=np.inf)[:-1] > 0)
        kept = np.unique(
            [np.searchsorted(h.edges, low, "right") - 1, *kept[h.edges[kept] > low]]
        ).clip(0)
        if len(kept) < 2:
            ax.axvline(h.median, label=f"z = {z:g}")
        else:
            ax.stairs(
                np.diff(below[kept]) / np.diff(h.edges[kept]),
                h.edges[kept],
                label=f"z = {z:g}",
                baseline=None,
                linewidth=1.5,
            )
    ax.set(xlabel=r"$\mu$", ylabel=r"$p(\mu)$", yscale="log")
    ax.legend(frameon=False)
    return ax


def draw_scatter(result: ConeHistograms, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    ax.plot(
        result.z_source,
        [h.magnitude_scatter for h in result.histograms],
        "o-",
        label="standard deviation",
    )
    middles = [1.25 * np.log10(h.percentile(84) / h.percentile(16)) for h in result.histograms]
    ax.plot(result.z_source, middles, "s--", label="half of the central 68%")
    ax.set(xlabel="source redshift", ylabel="scatter in magnitudes")
    ax.set_xlim(left=0)
    ax.set_ylim(bottom=0)
    ax.legend(frameon=False)
    return ax
