"""The shape of a bundle."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from fastrbm.core.arguments import Floats
from fastrbm.plots.canvas import axes_or_new


def draw_history(rings: Floats, redshifts: Floats, ax: Axes | None) -> Axes:
    """One closed ring for each redshift, with a dot on its first ray to show the rotation."""
    ax = axes_or_new(ax)
    polygons = LineCollection(list(np.concatenate([rings, rings[:, :1]], axis=1)), array=redshifts)
    ax.add_collection(polygons)
    ax.scatter(rings[:, 0, 0], rings[:, 0, 1], c=redshifts, s=12)
    ax.autoscale_view()
    ax.set(aspect="equal", xlabel="offset in x / radius", ylabel="offset in y / radius")
    ax.figure.colorbar(polygons, ax=ax, label="redshift")
    return ax
