"""Lenses from physical quantities."""

from typing import Any

import numpy as np

from fastrbm import arguments
from fastrbm.arguments import Floats
from fastrbm.installation import require
from fastrbm.lenses.grids import MassGrid
from fastrbm.lenses.points import PointMasses
from fastrbm.lenses.profiles import NFW, SIS, Plummer, nfw_mass_share
from fastrbm.lenses.sheets import Sheet
from fastrbm.planes.distances import chosen_distances

ARCSEC = np.pi / 648_000


def in_units(name: str, quantity: Any, unit: str) -> Floats:
    """The value of an astropy quantity, or a list of them."""
    units = require("astropy.units")
    try:
        return arguments.floats(name, units.Quantity(quantity).to_value(unit))
    except (units.UnitsError, TypeError) as error:
        raise ValueError(f"{name} must be a quantity in units like {unit}") from error


class Geometry:
    """A lens plane and a source plane. It makes lenses in arcseconds from astropy quantities.

    Positions and sizes may be angles, or proper lengths in the lens plane. The lenses give the
    reduced deflection for `z_source`, as `MultiPlane` wants; give both the same `dyer_roeder`.
    """

    def __init__(
        self, z_lens: float, z_source: float, cosmology: Any, *, dyer_roeder: float | None = None
    ) -> None:
        self.z_lens = arguments.number("z_lens", z_lens, 1e-12)
        self.z_source = arguments.number("z_source", z_source, 1e-12, 1e6)
        if self.z_source <= self.z_lens:
            raise ValueError(
                f"z_source must be beyond z_lens, {self.z_lens:g}, not {self.z_source:g}"
            )
        self.cosmology = cosmology
        distance = chosen_distances(cosmology, dyer_roeder, self.z_source)
        mpc, constants = require("astropy.units").Mpc, require("astropy.constants")
        self.d_lens = distance(0, self.z_lens) * mpc
        self.d_source = distance(0, self.z_source) * mpc
        self.d_lens_source = distance(self.z_lens, self.z_source) * mpc
        ratio = self.d_source / (self.d_lens * self.d_lens_source)
        self.critical_density = (constants.c**2 / (4 * np.pi * constants.G) * ratio).to("Msun/Mpc2")

    def einstein_radius(self, mass: Any) -> Any:
        """That of a point mass, as an angle."""
        return np.sqrt(self._mass("mass", mass)) * require("astropy.units").arcsec

    def angle(self, size: Any) -> Floats:
        """An angle, or a proper length in the lens plane, in arcseconds."""
        return self._angle("size", size)

    def point_masses(self, positions: Any, masses: Any, *, r_lens: Any = None) -> PointMasses:
        return PointMasses(
            self._angle("positions", positions),
            self._mass("masses", masses),
            r_lens=self._aperture(r_lens),
        )

    def plummer(self, positions: Any, masses: Any, core: Any, *, r_lens: Any = None) -> Plummer:
        where, each = self._angle("positions", positions), self._mass("masses", masses)
        return Plummer(where, each, self._angle("core", core), r_lens=self._aperture(r_lens))

    def sis(self, positions: Any, dispersion: Any, *, r_lens: Any = None) -> SIS:
        """θ_E = 4π (σ/c)² D_ds/D_s, for the velocity dispersion σ."""
        speed = in_units("dispersion", dispersion, "m/s") / 299_792_458
        theta_e = 4 * np.pi * speed**2 * float(self.d_lens_source / self.d_source) / ARCSEC
        return SIS(self._angle("positions", positions), theta_e, r_lens=self._aperture(r_lens))

    def nfw(
        self,
        positions: Any,
        m200: Any,
        concentration: Any,
        *,
        truncated: bool = False,
        r_lens: Any = None,
    ) -> NFW:
        """Halos whose mean density within r200 is 200 times the critical density at `z_lens`.

        `truncated` cuts each off at r200, so that its whole mass is `m200`.
        """
        c, mass = arguments.floats("concentration", concentration), self._mass("m200", m200)
        arguments.require_all("concentration", c, (c >= 1e-3) & (c < 1e6), "between 0.001 and 1e6")
        arguments.require_all("m200", mass, mass > 0, "positive")
        density = 200 * self.cosmology.critical_density(self.z_lens).to_value("Msun/Mpc3")
        r200 = (
            np.cbrt(3 * in_units("m200", m200, "Msun") / (4 * np.pi * density))
            / self._mpc_per_arcsec
        )
        kappa_s = mass / (4 * (r200 / c) ** 2 * nfw_mass_share(c))
        cut = r200 if truncated else None
        return NFW(
            self._angle("positions", positions),
            kappa_s,
            r200 / c,
            r_trunc=cut,
            r_lens=self._aperture(r_lens),
        )

    def sheet(self, surface_density: Any) -> Sheet:
        return Sheet(arguments.number("surface_density", self._kappa(surface_density)))

    def mass_grid(
        self, surface_density: Any, *, half_width: Any, periodic: bool = False
    ) -> MassGrid:
        return MassGrid(
            self._kappa(surface_density),
            half_width=self._angle("half_width", half_width),
            periodic=periodic,
        )

    @property
    def _mpc_per_arcsec(self) -> float:
        return float(self.d_lens.value * ARCSEC)

    def _angle(self, name: str, size: Any) -> Floats:
        try:
            return in_units(name, size, "Mpc") / self._mpc_per_arcsec
        except ValueError:
            return in_units(f"{name}, unless it is a length,", size, "arcsec")

    def _aperture(self, r_lens: Any) -> float | None:
        return None if r_lens is None else arguments.length("r_lens", self._angle("r_lens", r_lens))

    def _mass(self, name: str, mass: Any) -> Floats:
        """The squared Einstein radius."""
        solar = in_units(name, mass, "Msun")
        arguments.require_all(name, solar, solar >= 0, "at least 0")
        return solar / (np.pi * self.critical_density.value * self._mpc_per_arcsec**2)

    def _kappa(self, surface_density: Any) -> Floats:
        return (
            in_units("surface_density", surface_density, "Msun/Mpc2") / self.critical_density.value
        )

    def __repr__(self) -> str:
        return f"Geometry(z_lens={self.z_lens:g}, z_source={self.z_source:g})"
