"""The units of astropy, unyt and pint, each converted by its own library, which is never imported.

Units are named as astropy names them: "kg", "m/s", "Msun/Mpc2", "%", or "" for a pure number.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

_KG_PER_SUN = 1.988409870698051e30  # IAU 2015 with CODATA 2018; pint has no solar mass.


class UnitError(ValueError):
    """A unit that is not of the kind asked for."""


def libraries_of(value: Any) -> set[str]:
    """The packages that define its class and that class's bases."""
    return {kind.__module__.partition(".")[0] for kind in type(value).__mro__}


def unit_of(value: Any) -> Any:
    """None for a plain number, and for a unit that is exactly 1."""
    unit = getattr(value, "unit", None)
    unit = getattr(value, "units", None) if unit is None else unit
    return None if unit is None or str(unit) in ("", "1", "dimensionless") else unit


def converted(
    name: str, value: Any, numbers: NDArray[Any], target: str, comoving: bool
) -> NDArray[Any]:
    """The `numbers` that `value` holds, in `target`. They are not copied if they are in it."""
    unit = unit_of(value)
    libraries = libraries_of(unit)
    if target == "mag" and libraries & {"unyt", "pint"}:  # They have no magnitudes.
        raise UnitError(f"{name} is in {unit}")
    if "unyt" in libraries:
        factor = _unyt_factor(name, value, target, comoving)
        return numbers if factor == 1 else np.multiply(numbers, factor, dtype=np.float64)
    if str(unit) == target or ("astropy" in libraries and unit == target):
        return numbers
    # In single precision, 10¹² suns are infinitely many kilograms.
    doubles = numbers.astype(np.float64, copy=False)
    try:
        if "astropy" in libraries:
            return np.asarray(unit.to(target, doubles))
        if "pint" in libraries:
            one = type(value)(_with_powers(target).replace("Msun", f"({_KG_PER_SUN} * kg)") or 1)
            # To pint an angle is a pure number, but its root unit is still the radian.
            if (1 * unit).to_root_units().units == one.to_root_units().units:
                return np.asarray(type(value)(doubles, unit).m_as(one.units) / one.magnitude)
    except (ValueError, TypeError) as error:
        raise UnitError(f"{name} is in {unit}") from error
    raise UnitError(f"{name} is in {unit}")


def _with_powers(target: str) -> str:
    return re.sub(r"(?<=[a-z])(\d)", r"**\1", target)


def _unyt_factor(name: str, value: Any, target: str, comoving: bool) -> float:
    """unyt converts every length to a proper one, so the marks of yt and swiftsimio are read."""
    unit, registry = value.units, value.units.registry
    wanted = type(unit)(_with_powers(target), registry=registry)
    if unit.dimensions != wanted.dimensions:
        raise UnitError(f"{name} is in {unit}")
    symbols = {str(symbol) for symbol in unit.expr.free_symbols}
    if "h" in symbols and registry["h"][0] == 1:  # yt's stand-in, until a data set gives h.
        raise ValueError(f"{name} is in {unit}, but its h is 1; give it with no factor of h")
    if any(str(base) == "(length)" for base in unit.dimensions.free_symbols):
        marked = any(symbol.endswith("cm") and symbol != "cm" for symbol in symbols)
        if comoving and f"{target}cm" in registry:
            wanted = type(unit)(f"{target}cm", registry=registry)
        elif marked:
            way_out = "plain comoving" if comoving else "proper"
            raise ValueError(f"{name} is in {unit}, which is comoving; give it in {way_out} units")
        flag = getattr(value, "comoving", None)
        scale = getattr(getattr(value, "cosmo_factor", None), "a_factor", None)
        if flag is not None and flag != comoving and scale != 1:
            kind, method = ("comoving", "to_physical") if flag else ("proper", "to_comoving")
            raise ValueError(f"{name} is {kind}; convert it with {method}()")
    return float(unit.base_value / wanted.base_value)
