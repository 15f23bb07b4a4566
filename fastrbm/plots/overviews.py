"""The figure that the command line draws for each kind of result."""

from functools import singledispatch
from typing import Any

from matplotlib.figure import Figure

from fastrbm.cones.statistics import ConeHistograms
from fastrbm.histograms.histogram import Histogram
from fastrbm.maps.map import MagnificationMap
from fastrbm.plots.canvas import panels


@singledispatch
def overview(result: Any) -> Figure:
    raise ValueError(f"a {type(result).__name__} cannot be drawn")


@overview.register
def _tail_and_peak(result: Histogram) -> Figure:
    figure, (tail, peak) = panels(2)
    result.plot(tail)
    result.plot(peak, against="mu-1")
    figure.suptitle(f"{result.lens!r}: mean μ = {result.mean:.5g}", wrap=True)
    return figure


@overview.register
def _map_and_histogram(result: MagnificationMap) -> Figure:
    figure, (image, tail) = panels(2, width=5.5, height=4.5)
    result.plot(image)
    result.mph().plot(tail)
    figure.suptitle(f"{result.lens!r}: mean μ = {result.mu.mean():.5g}", wrap=True)
    return figure


@overview.register
def _densities_and_scatter(result: ConeHistograms) -> Figure:
    figure, (densities, scatter) = panels(2)
    result.plot(densities)
    result.plot_scatter(scatter)
    return figure
