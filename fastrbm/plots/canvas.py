"""Axes to draw on, and figures written to files."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from fastrbm.core.arguments import PathLike
from fastrbm.files.atomic import replacing


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def panels(count: int, width: float = 5.0, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    """A row of axes on a figure that needs no screen and leaves pyplot's state alone."""
    figure = Figure(figsize=(width * count, height), layout="constrained")
    return figure, list(figure.subplots(1, count, squeeze=False)[0])


def image_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower().lstrip(".") or "png"
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"cannot draw {path}; end its name in .png, .pdf or .svg")
    return kind


def save_figure(figure: Figure, path: PathLike) -> None:
    with replacing(path) as file:
        figure.savefig(file, format=image_format(path), dpi=120)
