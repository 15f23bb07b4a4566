"""Magnification against source redshift."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes

from fastrbm.core.arguments import Floats
from fastrbm.plots.canvas import axes_or_new


def draw_densities(
    sources: Iterable[tuple[float, Floats, Floats, Floats]], ax: Axes | None
) -> Axes:
    """Joins bins into about 80 that are even in μ and in probability by halves.

    A source is its redshift, its edges, the probability below each, and the range of μ to show.
    """
    ax = axes_or_new(ax)
    for z, edges, below, (low, high) in sources:
        across = np.clip((edges - low) / (high - low or 1), -0.03, 1.03) + below * (edges <= high)
        kept = np.flatnonzero(np.diff(np.floor(40 * np.maximum.accumulate(across)), prepend=-2))
        first = np.searchsorted(edges, low, "right") - 1
        kept = np.unique([first, *kept[edges[kept] > low]]).clip(0)
        if len(kept) < 2:
            ax.axvline((low + high) / 2, label=f"z = {z:g}")
        else:
            density = np.diff(below[kept]) / np.diff(edges[kept])
            ax.stairs(density, edges[kept], label=f"z = {z:g}", baseline=None, linewidth=1.5)
    ax.set(xlabel=r"$\mu$", ylabel=r"$p(\mu)$", yscale="log")
    ax.legend(frameon=False)
    return ax


def draw_scatter(
    z: Sequence[float], deviation: Sequence[float], central: Sequence[float], ax: Axes | None
) -> Axes:
    ax = axes_or_new(ax)
    ax.plot(z, deviation, "o-", label="standard deviation")
    ax.plot(z, central, "s--", label="half of the central 68%")
    ax.set(xlabel="source redshift", ylabel="scatter in magnitudes", xlim=(0, None), ylim=(0, None))
    ax.legend(frameon=False)
    return ax
