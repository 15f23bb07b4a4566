"""A magnification map."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Floats, PathLike
from fastrbm.histograms.bins import pixel_edges
from fastrbm.histograms.histogram import Histogram
from fastrbm.histograms.tally import Tally
from fastrbm.lenses.base import Lens
from fastrbm.maps import sources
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
    mu_positive: Floats | None = None
    """With `parities`, the part of `mu` from minima and maxima, and that from saddle points."""
    mu_negative: Floats | None = None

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
        return self._derived(lambda mu: mu * factor, self.extent, self.run.rescaled(factor))

    def convolve(self, radius: float, profile: str = "uniform") -> "MagnificationMap":
        """The map for a "uniform" disc of this radius, or a "gaussian" source of this σ.

        It is smaller than this one: pixels whose source would reach over the edge are cut off.
        """
        from scipy.signal import oaconvolve

        radius, profile = (
            arguments.length("radius", radius),
            arguments.choice("profile", profile, sources.REACH),
        )
        if "source_radius" in self.parameters:
            raise ValueError("this map is convolved already; convolve the original instead")
        pixel = np.diff(self.extent)[::2] / self.mu.shape[::-1]
        wide, high = sources.margins(profile, radius, pixel)
        if 2 * high >= self.mu.shape[0] or 2 * wide >= self.mu.shape[1]:
            raise ValueError(f"a {profile} source of radius {radius:g} does not fit on the map")
        kernel = sources.kernel(profile, radius, pixel)
        x_min, x_max, y_min, y_max = (
            self.extent + np.repeat(pixel, 2) * [wide, -wide, high, -high]
        ).tolist()
        run = replace(
            self.run,
            parameters=self.parameters | {"source_radius": radius, "source_profile": profile},
        )
        return self._derived(
            lambda mu: oaconvolve(mu, kernel, "valid"), (x_min, x_max, y_min, y_max), run
        )

    def light_curve(self, points: ArrayLike) -> Floats:
        """μ at source positions of shape (..., 2), interpolated linearly between pixel centres."""
        from scipy.ndimage import map_coordinates

        track, (low, high) = arguments.points("points", points), np.reshape(self.extent, (2, 2)).T
        place = (track - low) / (high - low)
        on_map = "on the map, {:g} to {:g} in x and {:g} to {:g} in y".format(*self.extent)
        arguments.require_all("points", track, np.abs(place - 0.5) <= 0.5 + 1e-12, on_map)
        indices = (place[..., ::-1] * self.mu.shape - 0.5).reshape(-1, 2).T
        return map_coordinates(self.mu, indices, order=1, mode="nearest").reshape(track.shape[:-1])

    def plot_light_curve(self, points: ArrayLike, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draws μ against the distance along a track of shape (n, 2)."""
        from fastrbm.plots.maps import draw_light_curve

        return draw_light_curve(
            arguments.points("points", points), self.light_curve(points), ax, style
        )

    def _derived(
        self, change: Callable[[Floats], Floats], extent: Extent, run: Run
    ) -> "MagnificationMap":
        parities = (
            None if mu is None else change(mu) for mu in (self.mu_positive, self.mu_negative)
        )
        return MagnificationMap(change(self.mu), extent, run, *parities)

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
