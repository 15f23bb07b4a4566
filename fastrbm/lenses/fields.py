"""Random ensembles of point masses."""

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.lenses.points import PointMasses


def random_field(
    n: int, *, half_width: ArrayLike, masses: ArrayLike = 1.0, seed: int | None = None
) -> PointMasses:
    """`n` point masses, uniform in a square (or rectangle) about the origin."""
    n = arguments.count("n", n, 0, 10**9)
    half_widths = arguments.pair("half_width", half_width, arguments.MIN_LENGTH)
    seed = arguments.seed(seed)
    lens = PointMasses(np.random.default_rng(seed).uniform(-1, 1, (n, 2)) * half_widths, masses)
    lens._set(seed=seed)
    return lens
