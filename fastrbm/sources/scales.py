"""Sizes, speeds and times, which are either plain numbers in a map's units or physical."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrbm.core import arguments
from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import Floats
from fastrbm.core.installation import require
from fastrbm.core.units import UnitError
from fastrbm.planes.geometry import ARCSEC, Geometry, in_units

LIGHT_SPEED, _CM_A_DAY = 299_792.458, 1e5 * 86_400  # km/s, and what 1 km/s covers


def plain_or_physical(name: str, value: Any, unit: str) -> Any:
    """Plain numbers, or astropy's quantity in `unit`."""
    try:
        return in_units(name, value, unit) * require("astropy.units").Unit(unit)
    except UnitError:
        try:
            return arguments.floats(name, value)[()]
        except UnitError as error:
            cause = str(error).partition(";")[0]
            raise ValueError(
                f"{cause}; give it in units like {unit}, or as a plain number"
            ) from error


def positive(name: str, value: Any, unit: str) -> Any:
    """One positive number, plain or physical."""
    value = plain_or_physical(name, value, unit)
    number = arguments.length(name, getattr(value, "value", value))
    return value if is_physical(value) else number


def is_physical(value: Any) -> bool:
    return hasattr(value, "unit")


def radians(name: str, value: Any, most: float = 2 * np.pi) -> Floats:
    angle = arguments.floats(name, value, "rad")
    rule = f"within ±{most:.3g} radians; for degrees, give a quantity such as 60 * u.deg"
    arguments.require_all(name, angle, np.abs(angle) <= most * (1 + 1e-6), rule)
    return angle


@dataclass(frozen=True)
class Scale:
    """A map's unit of length in the source plane, if it is known."""

    cm: float | None
    z_source: float = 0.0

    @classmethod
    def checked(
        cls, geometry: Any, mass: Any, in_arcseconds: bool = False, masses: Any = 1
    ) -> "Scale":
        """`masses` are the stars', or their mean, in the map's units."""
        if geometry is None:
            if mass is not None:
                raise ValueError("mass has no effect without a geometry; give one, or leave it out")
            return cls(None)
        if not isinstance(geometry, Geometry):
            raise ValueError(f"geometry must be a Geometry, not {type(geometry).__name__}")
        if in_arcseconds:
            if mass is not None:
                raise ValueError(
                    "this map's lenses are physical, and in arcseconds; leave mass out"
                )
            return cls(float(geometry.d_source.to_value("cm") * ARCSEC), geometry.z_source)
        radius = geometry.source_einstein_radius("1 Msun" if mass is None else mass)
        if np.any(np.not_equal(masses, 1)) and radius != geometry.source_einstein_radius("1 Msun"):
            warn(
                "mass is what a mass of 1 stands for, so it multiplies the stars' own masses; if "
                "those are in solar masses, leave mass out"
            )
        return cls(arguments.length("mass", radius.to_value("cm")), geometry.z_source)

    def length(self, name: str, size: Any) -> Any:
        """In the map's units."""
        if not is_physical(size):
            return size
        if self.cm is None:
            raise ValueError(f"{name} is physical, and so needs geometry=Geometry(...)")
        return size.value / self.cm

    def speed(self, name: str, velocity: Any) -> Any:
        """In the map's units for each day, or for each plain unit of time."""
        if is_physical(velocity) and np.any(np.abs(velocity.value) >= 1000 * LIGHT_SPEED):
            raise ValueError(f"{name} is far beyond the speed of light; check its unit")
        return self.length(name, velocity) * (_CM_A_DAY if is_physical(velocity) else 1)
