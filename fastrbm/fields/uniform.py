"""Point masses scattered evenly over a square or a disc."""

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Floats, Pair
from fastrbm.fields.mass_functions import MassFunction
from fastrbm.lenses.outline import scatter_margin
from fastrbm.lenses.points import PointMasses, require_room


def random_field(
    n: int,
    *,
    half_width: ArrayLike,
    masses: ArrayLike = 1.0,
    r_lens: float | None = None,
    seed: int | None = None,
) -> PointMasses:
    """`n` point masses, uniform in a square (or rectangle) about the origin."""
    n = arguments.count("n", n, 0, 2**62)
    require_room(n, "lenses")
    half_widths = arguments.pair("half_width", half_width, arguments.MIN_LENGTH)
    drawn, seed = seed is None, arguments.seed(seed)
    positions = np.random.default_rng(seed).uniform(-1, 1, (n, 2)) * half_widths
    return _seeded(PointMasses(positions, masses, r_lens=r_lens), seed, drawn)


def star_field(
    kappa: float,
    *,
    radius: float,
    masses: float | str = 1.0,
    mass_limits: Pair | None = None,
    r_lens: float | None = None,
    seed: int | None = None,
) -> PointMasses:
    """Stars of convergence `kappa`, uniform in a disc about the origin.

    `masses` is one mass, "salpeter" or "kroupa". Those two draw solar masses within `mass_limits`
    (0.1 to 10), so that lengths are in Einstein radii of the Sun. Stars are added until their
    total mass is nearest to κ radius².
    """
    radius = arguments.length("radius", radius)
    total = arguments.number("kappa", kappa, 0) * radius**2
    law = MassFunction.checked(masses, mass_limits)
    require_room(total / law.moment(1), "stars")
    drawn, seed = seed is None, arguments.seed(seed)
    rng = np.random.default_rng(seed)
    each = np.empty(0)
    while (missing := total - each.sum()) > 0:
        each = np.concatenate([each, law.draw(rng, int(missing / law.moment(1)) + 16)])
    each = each[np.cumsum(each) - each / 2 < total]
    distance, angle = radius * np.sqrt(rng.random(len(each))), rng.uniform(0, 2 * np.pi, len(each))
    positions = np.column_stack([distance * np.cos(angle), distance * np.sin(angle)])
    stars = _seeded(PointMasses(positions, each, r_lens=r_lens), seed, drawn)
    stars._set(_bare_kappa=total / radius**2)
    return stars


def radius_to_cover(corners: Floats, jacobian: Floats, kappa: float, law: MassFunction) -> float:
    """The radius of a star field that holds the image of a polygon through `jacobian`."""
    margin = scatter_margin(kappa, law.moment(2) / law.moment(1), law.heaviest)
    images = np.linalg.solve(jacobian, corners.T)
    return float(np.hypot(*images).max() + margin / np.linalg.svd(jacobian, compute_uv=False)[1])


def _seeded(lens: PointMasses, seed: int, drawn: bool) -> PointMasses:
    lens._set(seed=seed, _drawn=drawn)
    return lens
