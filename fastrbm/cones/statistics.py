"""p(μ) at several source redshifts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fastrbm.arguments import PathLike
from fastrbm.histograms.histogram import Histogram

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PERCENTILES = (2.5, 16, 84, 97.5)


@dataclass(frozen=True, eq=False, repr=False)
class ConeHistograms:
    """A `Histogram` for each source redshift: `result[1.5]`. `+` merges independent runs."""

    z_source: tuple[float, ...]
    histograms: tuple[Histogram, ...]

    def __getitem__(self, z: float) -> Histogram:
        if z not in self.z_source:
            raise KeyError(f"there is no source at z = {z}, only at {self.z_source}")
        return self.histograms[self.z_source.index(z)]

    def __iter__(self) -> Iterator[float]:
        return iter(self.z_source)

    def items(self) -> Iterator[tuple[float, Histogram]]:
        return zip(self.z_source, self.histograms, strict=True)

    def __add__(self, other: "ConeHistograms") -> "ConeHistograms":
        if not isinstance(other, ConeHistograms):
            return NotImplemented
        if other.z_source != self.z_source:
            raise ValueError("cannot merge cones with different source redshifts")
        return ConeHistograms(self.z_source, tuple(h + other[z] for z, h in self.items()))

    def summary(self) -> dict[str, Any]:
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
        return {**first.lens._state()["recipe"], **settings, **size, "sources": sources}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draws p(μ) for each redshift."""
        from fastrbm.plots.cones import draw_densities

        return draw_densities(self, ax)

    def plot_scatter(self, ax: "Axes | None" = None) -> "Axes":
        """Draws the scatter in magnitudes against redshift."""
        from fastrbm.plots.cones import draw_scatter

        return draw_scatter(self, ax)

    def save(self, path: PathLike) -> None:
        """Writes HDF5, which `load` reads back whole, or CSV if the name ends in .csv."""
        from fastrbm.files.results import save

        save(self, path)

    def __repr__(self) -> str:
        return f"ConeHistograms(z_source={self.z_source})"
