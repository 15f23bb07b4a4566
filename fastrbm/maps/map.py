"""A magnification map."""

from __future__ import annotations

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm.core import arguments
from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import Floats, PathLike
from fastrbm.core.pixels import Extent
from fastrbm.files.formats import export_format
from fastrbm.files.hdf5 import write_hdf5
from fastrbm.files.maps.fits import write_fits
from fastrbm.files.maps.image import MapImage
from fastrbm.files.maps.npy import write_npy
from fastrbm.files.maps.writing import NAMED_FORMATS, write_named
from fastrbm.files.records import Stored, record_of, stored
from fastrbm.histograms.bins import pixel_edges
from fastrbm.histograms.histogram import Histogram
from fastrbm.lenses.base import Lens, traits_of
from fastrbm.maps import sources
from fastrbm.maps.foreign import checked_pixels, placement
from fastrbm.maps.histogram import tally_of_pixels
from fastrbm.maps.macro import macro_model
from fastrbm.tracing.provenance import Run, description_of, reference_of, rescaled

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class MagnificationMap(Stored, tag="MagnificationMap"):
    """The total magnification of a uniform source the size of each pixel.

    `magnification_map` returns one. So do `read_map` and `from_array`, whose maps have no lens.

    Attributes
    ----------
    mu : ndarray, shape (ny, nx)
        The magnification over all images, indexed ``[iy, ix]`` with row 0 at the lowest y.
    extent : (float, float, float, float)
        The outer edges of the pixels, as (x_min, x_max, y_min, y_max).
    run : Run
        The lens, parameters and version that made the map.
    mu_positive : ndarray of shape (ny, nx), or None
        With ``parities=True``, the part of `mu` from minima and maxima.
    mu_negative : ndarray of shape (ny, nx), or None
        With ``parities=True``, the part of `mu` from saddle points. The two parts add up to `mu`.

    Examples
    --------
    The bright image of a point mass outshines the faint one by exactly 1:

    >>> lens = rbm.PointMasses([0, 0])
    >>> m = rbm.magnification_map(lens, half_width=2, n_pix=200, method="polygons", parities=True)
    >>> m.mu.shape, m.extent
    ((200, 200), (-2.0, 2.0, -2.0, 2.0))
    >>> round(float(np.median(m.mu_positive - m.mu_negative)), 2)
    1.0
    """

    mu: Floats = stored("mu")
    extent: Extent = stored("extent")
    run: Run = stored("run")
    mu_positive: Floats | None = stored("mu_positive", None)
    mu_negative: Floats | None = stored("mu_negative", None)
    _exports = ("FITS", "NumPy")

    @classmethod
    def from_array(
        cls, mu: ArrayLike, *, half_width: ArrayLike, centre: ArrayLike = (0, 0)
    ) -> MagnificationMap:
        """Make a map from magnifications that were computed elsewhere.

        Parameters
        ----------
        mu : array_like, shape (ny, nx)
            Finite and not negative, indexed ``[iy, ix]`` with row 0 at the lowest y. It is copied.
        half_width : float or (float, float)
            Half the size of the map, to the outer edges of its pixels, along x and y.
        centre : (float, float), default (0, 0)
            The centre of the map.

        Returns
        -------
        MagnificationMap
            Its `lens` is None.

        Examples
        --------
        >>> m = rbm.MagnificationMap.from_array([[1, 2], [3, 4]], half_width=1)
        >>> float(m.light_curve([0.5, -0.5])), m.mph().mean
        (2.0, 2.5)
        """
        pixels = np.array(arguments.floats("mu", mu))
        half_widths = arguments.pair("half_width", half_width, arguments.MIN_LENGTH)
        return map_of_image(MapImage(pixels, None, {}), half_widths, centre)

    @property
    def x(self) -> Floats:
        """The centre of each column in the source plane, shape (nx,)."""
        return np.linspace(*self.extent[:2], 2 * self.mu.shape[1] + 1)[1::2]

    @property
    def y(self) -> Floats:
        """The centre of each row in the source plane, shape (ny,)."""
        return np.linspace(*self.extent[2:], 2 * self.mu.shape[0] + 1)[1::2]

    @property
    def lens(self) -> Lens | None:
        """The lens that was mapped, or None for a map from an array or from another format."""
        return self.run.lens

    @property
    def parameters(self) -> dict[str, Any]:
        """The call's parameters as a new dictionary, with the ``region`` and ``n_traced``.

        A map from `read_map` has what its file says, such as ``kappa``, ``gamma``,
        ``stellar_fraction`` and ``seed``.
        """
        return dict(self.run.parameters)

    def mph(self, bins: ArrayLike | None = None) -> Histogram:
        """The magnification probability histogram of the pixels.

        Parameters
        ----------
        bins : int or array_like, optional
            The number of bins, or their rising edges. A number gives logarithmic bins from 0.01
            to 10⁴. By default there are 120.

        Returns
        -------
        Histogram
            Its `error` comes from the scatter between patches of the map.

        Examples
        --------
        Sources inside the Einstein ring have μ > 3/√5, and cover π/16 of this map:

        >>> lens = rbm.PointMasses([0, 0])
        >>> m = rbm.magnification_map(lens, half_width=2, n_pix=200, method="polygons")
        >>> m.mph([0, 3 / 5**0.5, 1000]).probability.round(2).tolist()
        [0.8, 0.2]
        """
        edges = arguments.frozen(pixel_edges(bins))
        run = replace(self.run, checksum=zlib.crc32(np.ascontiguousarray(self.mu).data))
        return Histogram(edges, tally_of_pixels(self.mu, edges), (run,))

    def relative_to(self, beam: str) -> MagnificationMap:
        """This map, with μ measured against the full or the empty beam.

        Parameters
        ----------
        beam : {"full", "empty"}
            The full beam passes through the mean density. The empty beam meets no matter.

        Returns
        -------
        MagnificationMap
            Every pixel is divided by that beam's magnification.

        Examples
        --------
        >>> m = rbm.magnification_map(rbm.Sheet(-0.25), half_width=1, n_pix=50, method="polygons")
        >>> round(float(m.mu.mean()), 4), round(float(m.relative_to("empty").mu.mean()), 4)
        (0.64, 1.0)
        """
        factor = 1 / reference_of(self.run, beam)
        return self._derived(lambda mu: mu * factor, self.extent, rescaled(self.run, factor))

    def convolve(self, radius: float, profile: str = "uniform") -> MagnificationMap:
        """The map for a source of finite size.

        Parameters
        ----------
        radius : float
            The radius of a uniform disc, or the σ of a Gaussian, in the map's unit of length.
        profile : {"uniform", "gaussian"}, default "uniform"
            The source's brightness profile.

        Returns
        -------
        MagnificationMap
            A smaller map, without the pixels whose source would reach over the edge. Each side
            loses one radius for a disc, and 5σ for a Gaussian.

        Raises
        ------
        ValueError
            If the source does not fit on the map, or the map is convolved already.

        Examples
        --------
        A disc of radius R straight behind a point mass has μ = √(R² + 4)/R:

        >>> lens = rbm.PointMasses([0, 0])
        >>> m = rbm.magnification_map(lens, half_width=2, n_pix=200, method="polygons")
        >>> round(float(m.convolve(0.5).light_curve([0, 0])), 2)
        4.12
        """
        try:
            radius = arguments.length("radius", radius)
        except ValueError as error:
            if not (hasattr(radius, "unit") or hasattr(radius, "units")):
                raise
            raise ValueError(
                f"radius is {radius}; give it in the map's units, which for lenses from a Geometry "
                'is geometry.angle(radius, plane="source")'
            ) from error
        profile = arguments.choice("profile", profile, sources.REACH)
        if "source_radius" in self.parameters:
            raise ValueError("this map is convolved already; convolve the original instead")
        self._warn_if_in_pixels()
        pixel = np.diff(self.extent)[::2] / self.mu.shape[::-1]
        wide, high = sources.margins(profile, radius, pixel)
        if 2 * high >= self.mu.shape[0] or 2 * wide >= self.mu.shape[1]:
            raise ValueError(f"a {profile} source of radius {radius:g} does not fit on the map")
        kernel = sources.kernel(profile, radius, pixel)
        x_min, x_max, y_min, y_max = (
            self.extent + np.repeat(pixel, 2) * [wide, -wide, high, -high]
        ).tolist()
        source = {"source_radius": radius, "source_profile": profile}
        run = replace(self.run, parameters=self.parameters | source)
        return self._derived(
            lambda mu: sources.convolved(mu, kernel), (x_min, x_max, y_min, y_max), run
        )

    def light_curve(self, points: ArrayLike) -> Floats:
        """The magnification at source positions, such as those along a track.

        It is interpolated linearly between the centres of the pixels. In the outer half pixel of
        the map it is that pixel's value.

        Parameters
        ----------
        points : array_like, shape (..., 2)
            Positions in the source plane, all of which must be on the map.

        Returns
        -------
        ndarray, shape (...)

        Examples
        --------
        >>> lens = rbm.PointMasses([0, 0])
        >>> m = rbm.magnification_map(lens, half_width=2, n_pix=200, method="polygons")
        >>> track = np.linspace([0.8, 0], [1.2, 0], 3)
        >>> m.light_curve(track).round(2).tolist()  # (y² + 2)/(y √(y² + 4))
        [1.53, 1.34, 1.23]
        """
        from scipy.ndimage import map_coordinates

        self._warn_if_in_pixels()
        track, (low, high) = arguments.points("points", points), np.reshape(self.extent, (2, 2)).T
        place = (track - low) / (high - low)
        on_map = "on the map, {:g} to {:g} in x and {:g} to {:g} in y".format(*self.extent)
        arguments.require_all("points", track, np.abs(place - 0.5) <= 0.5 + 1e-12, on_map)
        indices = (place[..., ::-1] * self.mu.shape - 0.5).reshape(-1, 2).T
        return map_coordinates(self.mu, indices, order=1, mode="nearest").reshape(track.shape[:-1])

    def plot_light_curve(self, points: ArrayLike, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the magnification against the distance along a track.

        Parameters
        ----------
        points : array_like, shape (n, 2)
            The track in the source plane, all of which must be on the map.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        **style
            Passed to ``Axes.plot``, such as ``color`` or ``label``.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> lens = rbm.PointMasses([0, 0])
        >>> m = rbm.magnification_map(lens, half_width=2, n_pix=200, method="polygons")
        >>> ax = m.plot_light_curve(np.linspace([-1, 1], [1, 1], 101))
        >>> round(float(ax.lines[0].get_ydata().max()), 2)
        1.34
        """
        from fastrbm.plots.maps import draw_light_curve

        return draw_light_curve(
            arguments.points("points", points), self.light_curve(points), ax, style
        )

    def _derived(
        self, change: Callable[[Floats], Floats], extent: Extent, run: Run
    ) -> MagnificationMap:
        parities = (
            None if mu is None else change(mu) for mu in (self.mu_positive, self.mu_negative)
        )
        return MagnificationMap(change(self.mu), extent, run, *parities)

    def summary(self) -> dict[str, Any]:
        """The parameters and the statistics, as plain values that JSON can hold.

        Returns
        -------
        dict
            The `parameters`, the `extent`, a description of the ``lens``, and its ``seed``. Also
            the ``mean``, ``variance``, ``mu_min`` and ``mu_max`` of the pixels.

        Examples
        --------
        >>> m = rbm.magnification_map(rbm.Sheet(0.2), half_width=1, n_pix=50, method="polygons")
        >>> round(m.summary()["mean"], 4)  # 1/(1 − κ)²
        1.5625
        """
        mean, rows = float(self.mu.mean()), np.array_split(self.mu, 1 + self.mu.size // 2**18)
        variance = float(sum(np.square(some - mean).sum() for some in rows)) / self.mu.size
        statistics = {"mean": mean, "variance": variance}
        statistics |= {"mu_min": float(self.mu.min()), "mu_max": float(self.mu.max())}
        seed = None if self.lens is None else traits_of(self.lens).seed
        head = {"lens": description_of(self.run), "seed": seed}
        return {**head, **self.parameters, "extent": self.extent, **statistics}

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the map on a logarithmic colour scale, with a colour bar.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        **style
            Passed to ``Axes.imshow``, such as ``cmap``, ``vmin`` or ``vmax``.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> lens = rbm.PointMasses([0, 0])
        >>> m = rbm.magnification_map(lens, half_width=2, n_pix=200, method="polygons")
        >>> ax = m.plot(cmap="viridis")
        >>> [float(x) for x in ax.get_xlim()]
        [-2.0, 2.0]
        """
        from fastrbm.plots.maps import draw_map

        return draw_map(self.mu, self.extent, ax, style)

    def save(self, path: PathLike, format: str | None = None) -> None:
        """Write the map as HDF5, or in a format for other programs.

        `load` reads the HDF5 back whole, with the lens and the parameters. `read_map` reads every
        format. A name that ends in .fits gives an image with linear world coordinates, which needs
        astropy. One that ends in .npy gives the array `mu` alone.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced only once the new one is whole. With a
            `format` it is a folder for the files, or the pixels' own file if it ends in .bin.
        format : {"gerlumph", "ipm"}, optional
            The files of GERLUMPH, for a square map, or those of Weisenbach's IPM.

        Raises
        ------
        FileExistsError
            If a `format` would replace a file that is not part of an earlier map in that format.

        Warns
        -----
        AccuracyWarning
            If HDF5 goes under a name such as "map.png". For a picture, use `plot`.
        AccuracyWarning
            If the `format` has no place for the map's centre, or for its shear along the diagonals.

        Examples
        --------
        >>> lens = rbm.PointMasses([0, 0])
        >>> m = rbm.magnification_map(lens, half_width=2, n_pix=200, method="polygons")
        >>> m.save("map.h5")
        >>> np.array_equal(rbm.load("map.h5").mu, m.mu)
        True
        >>> m.save("for_gerlumph", format="gerlumph")
        >>> rbm.read_map("for_gerlumph/map.bin").extent
        (-2.0, 2.0, -2.0, 2.0)
        """
        if format is not None:
            arguments.choice("format", format, NAMED_FORMATS)
            self._warn_if_in_pixels()
            return write_named(path, format, self._image(), self.extent)
        if (form := export_format(MagnificationMap, path)) is None:
            return write_hdf5(path, record_of(self))
        if form == "NumPy":
            return write_npy(path, self._image())
        lens = None if self.lens is None else ascii(self.lens)
        return write_fits(path, self._image(), self.run.version, lens)

    def _image(self) -> MapImage:
        parameters = self.parameters | ({} if self.lens is None else macro_model(self.lens))
        parities = tuple(mu for mu in (self.mu_positive, self.mu_negative) if mu is not None)
        return MapImage(self.mu, None if self._in_pixels else self.extent, parameters, parities)

    @property
    def _in_pixels(self) -> bool:
        return self.run.parameters.get("length_unit") == "pixel"

    def _warn_if_in_pixels(self) -> None:
        if self._in_pixels:
            warn(
                "this map's file gave no extent, so lengths are in pixels; give read_map half_width"
            )

    def __repr__(self) -> str:
        return f"MagnificationMap({self.mu.shape[1]} × {self.mu.shape[0]}, extent={self.extent})"


def map_of_image(image: MapImage, half_width: Any, centre: Any) -> MagnificationMap:
    """A map with no lens. `half_width` and `centre`, unless None, replace those of the image."""
    mu, *parities = checked_pixels(image)
    extent, parameters = placement(image, half_width, centre)
    return MagnificationMap(mu, extent, Run(None, parameters), *parities)
