"""The figure that the command line draws for each kind of result."""

from typing import TYPE_CHECKING, Any

import fastrbm as rbm
from fastrbm.plots.canvas import panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def overview(result: Any) -> "Figure":
    if isinstance(result, rbm.Images):
        figure, (ax,) = panels(1, 6, 5)
        result.plot(ax, (0,) * max(result.sources.ndim - 1, 1))
        return figure
    if isinstance(result, rbm.LightCurves):
        figure, (ax,) = panels(1, 8, 4.5)
        result.plot(ax)
        return figure
    figure, (left, right) = panels(2, *(5.5, 4.5) if hasattr(result, "mph") else ())
    if isinstance(result, rbm.Histogram):
        result.plot(right, against="mu-1")
        figure.suptitle(_title(result.lens, result.mean), wrap=True)
    elif isinstance(result, rbm.MagnificationMap):
        result.mph().plot(right)
        figure.suptitle(_title(result.lens, result.mu.mean()), wrap=True)
    elif isinstance(result, rbm.ConeHistograms):
        result.plot_scatter(right)
    elif isinstance(result, rbm.CriticalCurves):
        result.plot(right, plane="image")
    else:
        raise ValueError(f"a {type(result).__name__} cannot be drawn")
    result.plot(left)
    return figure


def _title(lens: rbm.Lens | None, mean: float) -> str:
    return ("" if lens is None else f"{lens!r}: ") + f"mean μ = {mean:.5g}"
