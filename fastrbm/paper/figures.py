"""Figures 2 to 8, drawn from their captions."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import fastrbm as rbm
from fastrbm import analytic
from fastrbm.paper.experiments import (
    EDGES,
    IMAGE_HALF_WIDTH,
    ONE_LENS,
    SOURCE_HALF_WIDTH,
    Comparison,
)
from fastrbm.plots.canvas import panels
from fastrbm.tracing.deficit import image_polygons

_CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 257))
_THICK: dict[str, Any] = {"color": "C0", "linewidth": 2.5}
_THIN: dict[str, Any] = {"color": "C3", "linewidth": 1}
_DASHED: dict[str, Any] = {"color": "k", "linewidth": 1, "linestyle": "--"}


def all_figures(one: Comparison, five: Comparison, y_cut: float) -> dict[int, Figure]:
    return {
        2: _shapes(),
        3: _extended_source(y_cut),
        4: _magnification_by_image_position(),
        5: _distorted_boundary(),
        6: _histograms("One lens", one.bundles, "bundles", one.rays, "ray shooting", exact=True),
        7: _histograms("Weighting", one.bundles, "by source area", one.unweighted, "no weighting"),
        8: _histograms("Five lenses", five.bundles, "bundles", five.rays, "ray shooting"),
    }


def _one_panel(title: str, **settings: Any) -> tuple[Figure, Axes]:
    figure, (ax,) = panels(1, width=5.5, height=4.5)
    ax.set(title=title, **settings)
    return figure, ax


def _curve(ax: Axes, z: NDArray[np.complex128], **style: Any) -> None:
    ax.plot(z.real, z.imag, **style)


def _lens_and_ring(ax: Axes) -> None:
    ax.plot(0, 0, "k+", markersize=10)
    _curve(ax, _CIRCLE, color="0.5", linewidth=1, dashes=(10, 4), label="Einstein radius")
    ax.set_aspect("equal")


def _traced(z: NDArray[np.complex128]) -> NDArray[np.complex128]:
    return rbm.trace(ONE_LENS, np.stack([z.real, z.imag], axis=-1)).view(np.complex128)[..., 0]


def _shapes() -> Figure:
    figure, ax = _one_panel("Sources and images", xlim=(-1.3, 2.3), ylim=(-1.3, 1.9))
    y, radius = 1.0, 0.25
    source, bundle = y + radius * _CIRCLE, analytic.image_positions(y)[0] + radius * _CIRCLE
    _lens_and_ring(ax)
    _curve(ax, source, color="C3", label="a circular source and its two images")
    for image in image_polygons(source):
        _curve(ax, image, color="C3")
    _curve(ax, bundle, color="C0", dashes=(2, 1.5), label="a circular image and its source")
    _curve(ax, _traced(bundle), color="C0", dashes=(2, 1.5))
    ax.legend(frameon=False, loc="upper left")
    return figure


def _extended_source(y_cut: float) -> Figure:
    figure, ax = _one_panel("A source of radius 0.4", xlabel="$y$", ylabel=r"$\mu$", ylim=(0, 7))
    y = np.linspace(0.005, 2, 400)
    measured = rbm.magnification_deficit(y, radius=0.4)
    ax.plot(y, np.abs(measured.mu_rbm), **_THICK, label=r"$|\mu_\mathrm{RBM}|$")
    ax.plot(y, measured.mu_true, **_THIN, label=r"$\mu_\mathrm{true}$, from 8 vertices")
    ax.plot(y, analytic.extended_magnification(y, 0.4), **_DASHED, label=r"$\mu_\mathrm{integral}$")
    ax.axvline(y_cut, color="k", linestyle=":", label=f"10% error, y = {y_cut:.3f}")
    ax.legend(framealpha=1, edgecolor="none")
    return figure


def _magnification_by_image_position() -> Figure:
    figure, ax = _one_panel(
        "Bundles across the Einstein ring",
        xlabel="$x$",
        ylabel=r"$|\mu|$",
        yscale="log",
        ylim=(0.01, 100),
    )
    x = np.linspace(0.01, 2.5, 2000)
    mu = np.abs(rbm.trace_bundles(ONE_LENS, np.outer(x, [1, 0]), radius=1e-4).mu)
    ax.plot(x, mu, **_THICK, label=r"$\mu_\mathrm{RBM}$")
    ax.plot(x, analytic.point_magnification(np.abs(x - 1 / x)), **_DASHED, label="both images")
    ax.plot(x[mu <= 1], mu[mu <= 1] + 1, **_THIN, label=r"$\mu_\mathrm{RBM} + 1$")
    ax.legend(frameon=False)
    return figure


def _distorted_boundary() -> Figure:
    figure, (image, source) = panels(2, width=4.2, height=4.8)
    square = _CIRCLE / np.maximum(np.abs(_CIRCLE.real), np.abs(_CIRCLE.imag))
    side = 2.0
    _curve(image, side * square, color="C0")
    _curve(source, _traced(side * square), color="C0", label="boundary of the rays")
    _curve(source, (side - 1 / side) * square, **_DASHED, label="fully sampled pixels")
    for ax, title in [(image, "Image plane"), (source, "Source plane")]:
        _lens_and_ring(ax)
        ax.set(title=title, xlim=(-2.3, 2.3), ylim=(-2.3, 2.3))
    figure.legend(
        *source.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def _histograms(
    title: str,
    thick: rbm.Histogram,
    first: str,
    thin: rbm.Histogram,
    second: str,
    exact: bool = False,
) -> Figure:
    figure, ax = _one_panel(title, xlabel=r"$\mu$", ylabel=r"$N(\mu)$", xscale="log", yscale="log")
    for h, label, style in [(thick, first, _THICK), (thin, second, _THIN)]:
        ax.stairs(h.probability, EDGES, label=label, **style)
    middles = np.sqrt(EDGES[1:] * EDGES[:-1])
    if exact:
        curves = [
            analytic.one_lens_mph(EDGES, half_width=IMAGE_HALF_WIDTH),
            analytic.one_lens_mph(EDGES, half_width=SOURCE_HALF_WIDTH, method="rays"),
        ]
        for curve, label in zip(curves, ["exact, for point sources", ""], strict=True):
            ax.plot(middles[curve > 0], curve[curve > 0], "k.", markersize=4, label=label)
    level = (thick.probability * middles**2)[(middles > 10) & (middles < 25)].mean()
    ends = np.array([2, EDGES[-1]])
    ax.plot(ends, level / ends**2, **_DASHED, label=r"$\propto\mu^{-2}$")
    last = max(thick.mu_max, thin.mu_max)
    ax.set(xlim=(0.7, min(2 * last, EDGES[-1])), ylim=(1e-8, 2))
    ax.legend(frameon=False)
    return figure
