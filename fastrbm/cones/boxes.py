"""A periodic box at one redshift. Lengths are comoving Mpc and masses solar, with no h."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrbm import arguments
from fastrbm.arguments import Floats
from fastrbm.planes.distances import checked_cosmology
from fastrbm.planes.geometry import in_units

PARTICLES_AT_ONCE = 2**18

# Positions, the length of the box in their unit, and one mass or one for each.
Chunk: TypeAlias = tuple[NDArray[Any], float, Floats]


def mean_density(cosmology: Any) -> float:
    """Ωm ρcrit, which in comoving units never changes."""
    return float(cosmology.Om0 * cosmology.critical_density0.to_value("Msun/Mpc3"))


def plain(name: str, value: Any, unit: str) -> Any:
    """A quantity in `unit`. Plain numbers are taken to be in it already."""
    return in_units(name, value, unit) if hasattr(value, "unit") else value


class Box:
    def __init__(self, box_size: Any, redshift: float, cosmology: Any, name: str) -> None:
        self.box_size = arguments.length("box_size", plain("box_size", box_size, "Mpc"))
        self.redshift = arguments.number("redshift", redshift, -1e-3)
        self.cosmology = checked_cosmology(cosmology)
        self.name = name

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}({self.name}, z = {self.redshift:.4g}, {self.box_size:.6g} Mpc)"
        )


def _positions(positions: Any) -> NDArray[Any]:
    array = np.asarray(plain("positions", positions, "Mpc"))
    if array.ndim != 2 or array.shape[1] != 3 or array.dtype.kind not in "iuf":
        raise ValueError(f"positions must be real numbers of shape (n, 3), not {array.shape}")
    return array


def _one_each(name: str, value: Any, unit: str, count: int) -> NDArray[Any]:
    array = np.asarray(plain(name, value, unit))
    if array.shape not in ((), (count,)) or array.dtype.kind not in "iuf":
        raise ValueError(f"{name} must be one number, or one for each of {count:,} positions")
    if array.size and not (array.min() >= 0 and array.max() < np.inf):
        arguments.require_all(
            name, array, (array >= 0) & (array < np.inf), "finite and not negative"
        )
    return array


class Snapshot(Box):
    """Particles in memory, which are used in place. For files, see `read_snapshots`."""

    n_particles: int
    """Of the most numerous kind, which sets the resolution."""

    def __init__(
        self,
        positions: ArrayLike,
        masses: ArrayLike,
        *,
        box_size: float,
        redshift: float,
        cosmology: Any,
    ) -> None:
        self._positions = _positions(positions)
        self.n_particles = len(self._positions)
        self._masses = _one_each("masses", masses, "Msun", self.n_particles)
        if not self.n_particles:
            raise ValueError("positions is empty, and a snapshot needs particles")
        super().__init__(box_size, redshift, cosmology, f"{self.n_particles:,} particles")

    def _chunks(self) -> Iterator[Chunk]:
        for start in range(0, self.n_particles, PARTICLES_AT_ONCE):
            some = slice(start, start + PARTICLES_AT_ONCE)
            yield (
                self._positions[some],
                self.box_size,
                self._masses[some] if self._masses.ndim else self._masses,
            )


class Halos(Box):
    """NFW halos that hold `masses` within `radii`, where they end, with scale radii `r_s`.

    The matter that is in no halo is taken to be smooth.
    """

    def __init__(
        self,
        positions: ArrayLike,
        masses: ArrayLike,
        radii: ArrayLike,
        r_s: ArrayLike,
        *,
        box_size: float,
        redshift: float,
        cosmology: Any,
    ) -> None:
        self.positions = arguments.floats("positions", _positions(positions))
        arguments.require_all("positions", self.positions, np.isfinite(self.positions), "finite")
        count = len(self.positions)
        super().__init__(box_size, redshift, cosmology, f"{count:,} halos")
        self.masses, self.radii, self.r_s = (
            np.broadcast_to(_one_each(name, value, unit, count), count).astype(float)
            for name, value, unit in [
                ("masses", masses, "Msun"),
                ("radii", radii, "Mpc"),
                ("r_s", r_s, "Mpc"),
            ]
        )
        arguments.require_all("r_s", self.r_s, self.r_s > 0, "positive")
        fits = (self.radii >= 1e-3 * self.r_s) & (self.radii < self.box_size / 2)
        arguments.require_all(
            "radii", self.radii, fits, "in Mpc, above r_s / 1000 and below half the box"
        )
