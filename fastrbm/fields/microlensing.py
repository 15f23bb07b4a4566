"""A microlensing field, as its users state it."""

from __future__ import annotations

from numpy.typing import ArrayLike

from fastrbm.core import arguments
from fastrbm.core.arguments import Pair
from fastrbm.core.pixels import Grid
from fastrbm.fields.mass_functions import MassFunction
from fastrbm.fields.uniform import radius_to_cover, star_field
from fastrbm.lenses.base import Lens, made_from, traits_of
from fastrbm.lenses.digests import Origin
from fastrbm.lenses.profiles import Hole
from fastrbm.lenses.sheets import Shear, Sheet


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
    """Make the stars, sheet and shear of a microlensing field, sized for a map.

    The stars fill a disc that holds all but about 0.1% of the map's flux. Beyond the disc their
    matter goes on as a sheet. Otherwise the disc as a whole would make images of its own. Lengths
    are in Einstein radii of a unit mass.

    Parameters
    ----------
    kappa : float
        The total convergence, of stars and smooth matter together.
    gamma : float
        The external shear, along x.
    half_width : float or (float, float)
        Half the size of the map that the field is for, in the source plane.
    stellar_fraction : float, default 1.0
        The share of `kappa` that is in stars, from 0 to 1.
    centre : (float, float), default (0, 0)
        The centre of that map.
    masses : float or {"salpeter", "kroupa"}, default 1.0
        One mass for all stars, as a squared Einstein radius, or a mass function. A mass function
        draws solar masses, so that lengths are in Einstein radii of the Sun.
    mass_limits : (float, float), optional
        The lowest and highest mass of a mass function, in solar masses. By default (0.1, 10).
    seed : int, optional
        Fixes the random numbers. By default one is drawn, and recorded in the result.

    Returns
    -------
    Lens
        The sum of all parts. Its `summary` has the seed.

    Raises
    ------
    ValueError
        If (1 − κ)² = γ², where the mean magnification 1/|(1 − κ)² − γ²| is infinite.

    Examples
    --------
    >>> lens = rbm.microlensing_field(0.2, 0.1, half_width=2, seed=1)
    >>> m = rbm.magnification_map(lens, half_width=2, n_pix=100, method="polygons")
    >>> m.mu.shape
    (100, 100)

    Far beyond the stars, the magnification is that of the smooth κ and γ:

    >>> round(float(rbm.trace_bundles(lens, [1000, 0]).mu), 3)  # 1/(0.8² − 0.1²)
    1.587
    """
    kappa = arguments.number("kappa", kappa, 0)
    in_stars = kappa * arguments.number("stellar_fraction", stellar_fraction, 0, 1)
    shear = Shear(arguments.number("gamma", gamma))
    jacobian = traits_of(Sheet(kappa) + shear).bounds(1).smooth_jacobian()
    law = MassFunction.checked(masses, mass_limits)
    radius = radius_to_cover(Grid.checked(centre, half_width, 1).corners, jacobian, in_stars, law)
    stars = star_field(in_stars, radius=radius, masses=masses, mass_limits=mass_limits, seed=seed)
    hole = made_from(Origin.of("Hole", in_stars, radius), Hole(in_stars, radius))
    return stars + Sheet(kappa) + hole + shear
