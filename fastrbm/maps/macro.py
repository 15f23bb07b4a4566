"""The numbers by which other programs know a microlensing map."""

from typing import Any

from fastrbm.lenses.base import Lens, Sum, traits_of
from fastrbm.lenses.holes import RectangularHole
from fastrbm.lenses.points import PointMasses
from fastrbm.lenses.profiles import Hole
from fastrbm.lenses.sheets import Shear, Sheet

_CLUSTER = 20  # So many stars add to κ, but by no one number unless they lie evenly.


def macro_model(lens: Lens) -> dict[str, Any]:
    """Whichever the lens has of kappa, gamma, gamma2, stellar_fraction and seed."""
    traits, parts = traits_of(lens), lens.parts if isinstance(lens, Sum) else (lens,)
    found: dict[str, Any] = {} if traits.seed is None else {"seed": traits.seed}
    if not all(
        isinstance(part, PointMasses | Sheet | Shear | Hole | RectangularHole) for part in parts
    ):
        return found
    fields, shears = traits.star_fields(), [part for part in parts if isinstance(part, Shear)]
    found["gamma"] = float(sum(shear.gamma1 for shear in shears))
    if gamma2 := sum(shear.gamma2 for shear in shears):
        found["gamma2"] = gamma2
    count = sum(len(part.masses) for part in parts if isinstance(part, PointMasses))
    if count >= _CLUSTER and not fields:
        return found
    # An endless field's sheet includes its stars. Any other's κ is measured from how they lie.
    measured = sum(float(f"{stars.kappa:.3g}") for stars in fields if not stars.endless)
    in_stars = measured + sum(stars.kappa for stars in fields if stars.endless)
    kappa = measured + sum(part.kappa for part in parts if isinstance(part, Sheet))
    found["kappa"] = round(float(kappa), 15)
    if kappa > 0 and in_stars <= kappa:
        found["stellar_fraction"] = round(in_stars / kappa, 15)
    return found
