"""A magnification map."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Floats, PathLike
from fastrbm.histograms.bins import pixel_edges
from fastrbm.histograms.histogram import Histogram
from fastrbm.histograms.tally import Tally
from fastrbm.lenses.base import Lens
from fastrbm.maps.grid import Extent
from fastrbm.runs.provenance import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class MagnificationMap:
    """The total magnification of a uniform source the size of each pixel."""

    mu: Floats
    """Indexed [iy, ix], with row 0 at the lowest y."""
    extent: Extent
    """(x_min, x_max, y_min, y_max), the outer edges of the pixels."""
    run: Run

    @property
    def x(self) -> Floats:
        """The centre of each column."""
        return np.linspace(*self.extent[:2], 2 * self.mu.shape[1] + 1)[1::2]

    @property
    def y(self) -> Floats:
        """The centre of each row."""
        return np.linspace(*self.extent[2:], 2 * self.mu.shape[0] + 1)[1::2]

    @property
    def lens(self) -> Lens:
        return self.run.lens

    @property
    def parameters(self) -> dict[str, Any]:
        return dict(self.run.parameters)

    def mph(self, bins: ArrayLike | None = None) -> Histogram:
        """The histogram of the pixels. `bins` is a count or the edges."""
        edges = arguments.frozen(pixel_edges(bins))
        pieces = np.array_split(self.mu.ravel(), 1 + self.mu.size // 2**17)
        tallies = (Tally.of_values(piece, edges) for piece in pieces)
        return Histogram(edges, sum(tallies, Tally.empty(len(edges) - 1)), (self.run,))

    def relative_to(self, beam: str) -> "MagnificationMap":
        """This map with μ measured against the "full" beam or the "empty" one."""
        factor = 1 / self.run.reference(beam)
        return MagnificationMap(self.mu * factor, self.extent, self.run.rescaled(factor))

    def summary(self) -> dict[str, Any]:
        """The parameters and the statistics, as plain values that JSON can hold."""
        pixels = self.mph(1)
        statistics = {
            name: getattr(pixels, name) for name in ("mean", "variance", "mu_min", "mu_max")
        }
        head = {"lens": repr(self.lens), "seed": self.lens._seed}
        return {**head, **self.parameters, "extent": self.extent, **statistics}

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draws the map on a logarithmic colour scale; `style` goes to `imshow`."""
        from fastrbm.plots.maps import draw_map

        return draw_map(self, ax, style)

    def save(self, path: PathLike) -> None:
        """Writes HDF5, which `load` reads back whole, or FITS if the name ends in .fits."""
        from fastrbm.files.results import save

        save(self, path)

    def __repr__(self) -> str:
        return f"MagnificationMap({self.mu.shape[1]} × {self.mu.shape[0]}, extent={self.extent})"
