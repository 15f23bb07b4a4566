"""A microlensing field, as its users state it."""

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Pair
from fastrbm.fields.mass_functions import MassFunction
from fastrbm.fields.uniform import radius_to_cover, star_field
from fastrbm.lenses.base import Lens
from fastrbm.lenses.profiles import Hole
from fastrbm.lenses.sheets import Shear, Sheet
from fastrbm.maps.grid import Grid
from fastrbm.maps.region import refuse_singular


def microlensing_field(
    kappa: float,
    gamma: float,
    *,
    half_width: ArrayLike,
    stellar_fraction: float = 1.0,
    centre: ArrayLike = (0, 0),
    masses: float | str = 1.0,
    mass_limits: Pair | None = None,
    seed: int | None = None,
) -> Lens:
    """Stars, a sheet and a shear along x, with the total convergence `kappa`.

    The disc of stars is sized for a map of this `half_width` and `centre`: it holds all but about
    0.1% of the flux. Beyond it their matter goes on as a sheet, or the disc as a whole would
    make images of its own. Lengths are in Einstein radii of unit mass.
    """
    kappa = arguments.number("kappa", kappa, 0)
    in_stars = kappa * arguments.number("stellar_fraction", stellar_fraction, 0, 1)
    shear = Shear(arguments.number("gamma", gamma))
    smooth = (Sheet(kappa) + shear)._outline(1)
    refuse_singular(smooth)
    corners, law = (
        Grid.checked(centre, half_width, 1).corners,
        MassFunction.checked(masses, mass_limits),
    )
    radius = radius_to_cover(corners, np.eye(2) - smooth.hessian, in_stars, law)
    stars = star_field(in_stars, radius=radius, masses=masses, mass_limits=mass_limits, seed=seed)
    stars._set(_bare_kappa=0.0)
    return stars + Sheet(kappa) + Hole(in_stars, radius) + shear
