"""p(μ) at several source redshifts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastrbm.cones.redshifts import ROUNDING, same_redshift
from fastrbm.core import arguments
from fastrbm.core.arguments import PathLike
from fastrbm.files.formats import export_format
from fastrbm.files.hdf5 import write_hdf5
from fastrbm.files.records import Stored, record_of, stored
from fastrbm.files.tables import write_table
from fastrbm.histograms.histogram import Histogram, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PERCENTILES = (2.5, 16, 84, 97.5)


@dataclass(frozen=True, eq=False, repr=False)
class ConeHistograms(Stored, tag="ConeHistograms"):
    """A `Histogram` for each source redshift, as `cone_mph` returns them.

    ``result[z]`` is the histogram at the redshift z, and iterating gives the redshifts. ``a + b``
    merges independent runs that have the same redshifts. Here and for ``z in result``, redshifts
    that agree to a part in 10⁶ are the same.

    Attributes
    ----------
    z_source : tuple of float
        The source redshifts, rising.
    histograms : tuple of Histogram
        One for each redshift.

    Examples
    --------
    >>> from astropy.cosmology import FlatLambdaCDM
    >>> result = rbm.cone_mph(
    ...     cosmology=FlatLambdaCDM(70, 0.3),
    ...     z_source=[0.1, 0.2],
    ...     compact_fraction=0.1,
    ...     n_bundles=5_000,
    ...     seed=1,
    ... )
    >>> result.z_source, result[0.2].n_traced
    ((0.1, 0.2), 5000)
    """

    z_source: tuple[float, ...] = stored("z_source")
    histograms: tuple[Histogram, ...] = stored("histograms")
    _exports = ("CSV",)

    def __getitem__(self, z: float) -> Histogram:
        if (index := self._index(z)) is None:
            known = ", ".join(f"{source:.7g}" for source in self.z_source)
            raise KeyError(f"there is no source at z = {z}, only at {known}")
        return self.histograms[index]

    def __contains__(self, z: object) -> bool:
        return self._index(z) is not None

    def _index(self, z: object) -> int | None:
        try:
            wanted = arguments.number("z", z)
        except ValueError:
            return None
        index = int(np.argmin(np.abs(np.subtract(self.z_source, wanted))))
        return index if same_redshift(self.z_source[index], wanted) else None

    def __iter__(self) -> Iterator[float]:
        return iter(self.z_source)

    def items(self) -> Iterator[tuple[float, Histogram]]:
        """Go through the source redshifts with their histograms.

        Returns
        -------
        iterator of (float, Histogram)
            By rising redshift.

        Examples
        --------
        >>> from astropy.cosmology import FlatLambdaCDM
        >>> result = rbm.cone_mph(
        ...     cosmology=FlatLambdaCDM(70, 0.3),
        ...     z_source=[0.1, 0.2],
        ...     compact_fraction=0.1,
        ...     n_bundles=5_000,
        ...     seed=1,
        ... )
        >>> [(z, round(h.mu_min, 4)) for z, h in result.items()]
        [(0.1, 0.9998), (0.2, 0.9994)]
        """
        return zip(self.z_source, self.histograms, strict=True)

    def __add__(self, other: ConeHistograms) -> ConeHistograms:
        if not isinstance(other, ConeHistograms):
            return NotImplemented
        ours, theirs = self.z_source, other.z_source
        if len(ours) != len(theirs) or not all(map(same_redshift, ours, theirs)):
            raise ValueError(
                f"cannot merge cones with different source redshifts: {ours} and {theirs}"
            )
        pairs = zip(self.histograms, other.histograms, strict=True)
        merged = (a + (b if ours == theirs else _rounded_like(a, b)) for a, b in pairs)
        return ConeHistograms(ours, tuple(merged))

    def __radd__(self, other: int) -> ConeHistograms:
        """Lets the built-in `sum` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def summary(self) -> dict[str, Any]:
        """The settings and each redshift's statistics, as plain values that JSON can hold.

        Returns
        -------
        dict
            The first cone's recipe, the bundles' settings, ``n_cones``, ``n_traced`` and
            ``sources``. The last is a list with a dictionary for each redshift. Each has
            ``z_source``, ``mean``, ``sigma`` (the standard deviation of μ), ``median``,
            ``percentiles`` (2.5, 16, 84 and 97.5), ``magnitude_scatter`` and ``rejected_fraction``.

        Examples
        --------
        >>> from astropy.cosmology import FlatLambdaCDM
        >>> result = rbm.cone_mph(
        ...     cosmology=FlatLambdaCDM(70, 0.3),
        ...     z_source=[0.1, 0.2],
        ...     compact_fraction=0.1,
        ...     n_bundles=5_000,
        ...     seed=1,
        ... )
        >>> farthest = result.summary()["sources"][-1]
        >>> farthest["z_source"], round(farthest["mean"], 2)
        (0.2, 1.0)
        """
        first = self.histograms[0]
        settings = {
            name: first.parameters[name] for name in ("half_width", "radius", "n_rays", "x_cut")
        }
        sources = [
            {
                "z_source": z,
                "mean": h.mean,
                "sigma": h.variance**0.5,
                "median": h.median,
                "percentiles": {f"{q:g}": float(h.percentile(q)) for q in PERCENTILES},
                "magnitude_scatter": h.magnitude_scatter,
                "rejected_fraction": h.rejected_fraction,
            }
            for z, h in self.items()
        ]
        size = {"n_cones": len(first.runs), "n_traced": first.n_traced}
        recipe = {k: v for k, v in vars(first.lens)["recipe"].items() if k != "z_source"}
        return {**recipe, **settings, **size, "sources": sources}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the probability density p(μ) for each source redshift.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from astropy.cosmology import FlatLambdaCDM
        >>> result = rbm.cone_mph(
        ...     cosmology=FlatLambdaCDM(70, 0.3),
        ...     z_source=[0.05, 0.1],
        ...     compact_fraction=0.1,
        ...     n_bundles=5_000,
        ...     seed=1,
        ... )
        >>> result.plot().get_legend_handles_labels()[1]
        ['z = 0.05', 'z = 0.1']
        """
        from fastrbm.plots.cones import draw_densities

        sources = (
            (z, h.edges, np.cumsum([h.underflow, *h.probability]), h.percentile([0.01, 99.9]))
            for z, h in self.items()
        )
        return draw_densities(sources, ax)

    def plot_scatter(self, ax: Axes | None = None) -> Axes:
        """Draw the scatter in magnitudes against the source redshift.

        One line is the standard deviation. The other is half the width of the central 68%.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> from astropy.cosmology import FlatLambdaCDM
        >>> result = rbm.cone_mph(
        ...     cosmology=FlatLambdaCDM(70, 0.3),
        ...     z_source=[0.05, 0.1],
        ...     compact_fraction=0.1,
        ...     n_bundles=5_000,
        ...     seed=1,
        ... )
        >>> result.plot_scatter().get_ylabel()
        'scatter in magnitudes'
        """
        from fastrbm.plots.cones import draw_scatter

        central = [1.25 * np.ptp(np.log10(h.percentile([16, 84]))) for h in self.histograms]
        deviation = [h.magnitude_scatter for h in self.histograms]
        return draw_scatter(self.z_source, deviation, central, ax)

    def save(self, path: PathLike) -> None:
        """Write the histograms as HDF5, or as CSV if the name ends in .csv.

        `load` reads the HDF5 back whole, with each cone's recipe. It does not read CSV. The CSV
        has a column z_source, and then those of `Histogram.to_csv`.

        Parameters
        ----------
        path : str or path-like
            The file to write. One that exists is replaced only once the new one is whole.

        Examples
        --------
        >>> from astropy.cosmology import FlatLambdaCDM
        >>> result = rbm.cone_mph(
        ...     cosmology=FlatLambdaCDM(70, 0.3),
        ...     z_source=[0.05, 0.1],
        ...     compact_fraction=0.1,
        ...     n_bundles=5_000,
        ...     seed=1,
        ... )
        >>> result.save("supernovae.h5")
        >>> rbm.load("supernovae.h5").z_source
        (0.05, 0.1)
        """
        if export_format(ConeHistograms, path) is None:
            return write_hdf5(path, record_of(self))
        parts = [{"z_source": np.full(len(h.counts), z)} | table_of(h) for z, h in self.items()]
        table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return write_table(path, "CSV", table)

    def __repr__(self) -> str:
        return f"ConeHistograms(z_source={self.z_source})"


def _rounded_like(model: Histogram, h: Histogram) -> Histogram:
    """The default radius and bins follow from the redshifts, and so inherit their rounding."""

    def rounded(value: Any, like: Any) -> Any:
        close = np.shape(value) == np.shape(like) and np.allclose(value, like, 2 * ROUNDING, 0)
        return like if close else value

    names = ("z_source", "radius")
    shared = {name: rounded(h.parameters[name], model.parameters[name]) for name in names}
    runs = tuple(replace(run, parameters=run.parameters | shared) for run in h.runs)
    return replace(h, edges=rounded(h.edges, model.edges), runs=runs)
