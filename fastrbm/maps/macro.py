"""The smooth model behind a microlensing map: its κ, γ and unit of length."""

from typing import Any

from fastrbm.lenses.base import Lens, Sum, geometries_of, traits_of
from fastrbm.lenses.holes import RectangularHole
from fastrbm.lenses.points import PointMasses
from fastrbm.lenses.profiles import Hole
from fastrbm.lenses.sheets import Shear, Sheet
from fastrbm.sources.scales import Scale
from fastrbm.tracing.provenance import Run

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


def macro_magnification(run: Run) -> float | None:
    """As the map states μ, or None if its κ and γ are not known."""
    model = run.parameters if run.lens is None else macro_model(run.lens)
    stated = run.parameters.get("mu_full", 1.0) / (1 if run.lens is None else run.lens.mu_full)
    if "kappa" not in model or "gamma" not in model:
        return None
    area = (1 - model["kappa"]) ** 2 - model["gamma"] ** 2 - model.get("gamma2", 0) ** 2
    return stated / abs(area) if area else None


def scale_of(lens: Lens | None, geometry: Any, mass: Any) -> Scale:
    """The unit of length of a map of `lens`."""
    if lens is None:
        return Scale.checked(geometry, mass)
    parts = lens.parts if isinstance(lens, Sum) else (lens,)
    stars = [p.masses for p in parts if isinstance(p, PointMasses) and len(p) >= _CLUSTER]
    physical = bool(geometries_of(lens) or traits_of(lens).z_source)
    return Scale.checked(geometry, mass, physical, stars[0] if stars else 1)
