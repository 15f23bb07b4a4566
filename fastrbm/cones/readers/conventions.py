"""Where each simulation code keeps its units and its cosmology. The manual lists the sources."""

import re
from typing import Any

import numpy as np

from fastrbm.core.installation import require

_CM_PER_MPC, _GRAMS_PER_SUN = 3.0856775814913673e24, 1.988409870698051e33
_UNIT_GROUPS = ("Units", "Header", "Parameters")


def attribute(file: Any, groups: tuple[str, ...], *names: str) -> float | None:
    """The first of `names` in any of `groups`, or on `file` itself. It may be an array of one."""
    for attrs in (
        [file[group].attrs for group in groups if group in file] if groups else [file.attrs]
    ):
        for name in names:
            if name in attrs:
                return float(np.ravel(attrs[name])[0])
    return None


def is_swift(file: Any) -> bool:
    return "SWIFT" in str(file["Header"].attrs.get("Code", "")) or "Cosmology" in file


def lambda_cdm(h0: float, matter: float, dark_energy: float, w0: float = -1, wa: float = 0) -> Any:
    """Or the model with w₀ and wₐ, if they are not those of Λ."""
    module = require("astropy.cosmology")
    name, w = ("LambdaCDM", {}) if (w0, wa) == (-1, 0) else ("w0waCDM", {"w0": w0, "wa": wa})
    if abs(matter + dark_energy - 1) < 1e-5:
        return getattr(module, f"Flat{name}")(h0, matter, **w)
    return getattr(module, name)(h0, matter, dark_energy, **w)


def cosmology_of(file: Any) -> Any:
    """The file's cosmology, or None if it does not say."""
    if (
        attribute(file, ("Cosmology", "Parameters"), "Cosmological run", "ComovingIntegrationOn")
        == 0
    ):
        raise ValueError("it is not from a cosmological run")
    if is_swift(file):
        return _swift_cosmology(file)
    groups = ("Header", "Parameters")
    h, matter, dark_energy = (
        attribute(file, groups, n) for n in ("HubbleParam", "Omega0", "OmegaLambda")
    )
    if not h or not matter or dark_energy is None:
        return None
    # Gadget-4 lets H0 be split at will between HubbleParam and Hubble, which is in code units.
    hubble, speed, length = (
        attribute(file, ("Parameters",), n)
        for n in ("Hubble", "UnitVelocity_in_cm_per_s", "UnitLength_in_cm")
    )
    per_h = hubble * speed / 1e5 * _CM_PER_MPC / length if hubble and speed and length else 100
    return lambda_cdm(h * (100 if abs(per_h - 100) < 0.01 else per_h), matter, dark_energy)


def _swift_cosmology(file: Any) -> Any:
    def value(name: str, default: float = 0.0) -> float:
        found = attribute(file, ("Cosmology",), name)
        return default if found is None else found

    matter = value("Omega_cdm") + value("Omega_b") if value("Omega_cdm") else value("Omega_m")
    if not value("h") or not matter or np.isnan(value("Omega_lambda", np.nan)):
        return None
    # Neutrinos count as matter at these redshifts. Radiation joins Λ to keep the curvature.
    found = 100 * value("h"), matter + value("Omega_nu_0"), value("Omega_lambda") + value("Omega_r")
    return lambda_cdm(*found, value("w_0", -1), value("w_a"))


def neutrino_density(file: Any, cosmology: Any) -> float:
    """In solar masses per comoving Mpc³, as far as `cosmology` counts SWIFT's neutrinos in Ωm."""
    if not (omega := attribute(file, ("Cosmology",), "Omega_nu_0")):
        return 0.0
    if (own := cosmology_of(file)) is not None:
        omega = np.clip(cosmology.Om0 - (own.Om0 - omega), 0, omega)
    return float(omega * cosmology.critical_density0.to_value("Msun/Mpc3"))


def _h_of(file: Any, cosmology: Any) -> float:
    """The h in the file's units."""
    return attribute(file, ("Header", "Parameters"), "HubbleParam") or float(cosmology.h)


def length_unit_of(file: Any, coordinates: Any, cosmology: Any, redshift: float) -> float | None:
    """Comoving Mpc for each unit of the file, or None if it does not say."""
    cm = attribute(file, _UNIT_GROUPS, "Unit length in cgs (U_L)", "UnitLength_in_cm")
    cm = cm or attribute(coordinates, (), "to_cgs", "CGSConversionFactor")
    a_power = attribute(coordinates, (), "a_scaling", "a-scale exponent", "aexp-scale-exponent")
    h_power = attribute(coordinates, (), "h_scaling", "h-scale exponent", "h-scale-exponent")
    h_power = (0 if is_swift(file) else -1) if h_power is None else h_power
    to_comoving = 1 if a_power is None else (1 + redshift) ** (1 - a_power)
    return cm and cm / _CM_PER_MPC * _h_of(file, cosmology) ** h_power * to_comoving


def mass_unit_of(file: Any, cosmology: Any) -> float | None:
    """Solar masses for each unit of the file, or None if it does not say."""
    grams = attribute(file, _UNIT_GROUPS, "Unit mass in cgs (U_M)", "UnitMass_in_g")
    return grams and grams / _GRAMS_PER_SUN / (1 if is_swift(file) else _h_of(file, cosmology))


def typed_unit(name: str, text: str, like: str, h: float) -> float:
    """How many of the unit `like` there are in a unit such as "1e10 Msun/h"."""
    bare, per_h = re.subn(r"\s*/\s*h$", "", str(text).strip())
    try:
        return float(require("astropy.units").Unit(bare).to(like)) / h**per_h
    except (ValueError, TypeError) as error:
        raise ValueError(
            f'{name} must be a unit like "{like}" or "1e3 {like}/h", not "{text}"'
        ) from error
