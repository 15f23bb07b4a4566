"""Warnings for sources behind stars that are not the endless field which they stand for."""

import numpy as np

from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Grid
from fastrbm.lenses.sampling import spread_over
from fastrbm.lenses.traits import Traits

_WAY_OUT = "microlensing_field (--kappa) with the same half_width and centre"


def check_stars(traits: Traits, jacobian: Floats, grid: Grid, has_region: bool) -> None:
    """`jacobian` is that of the sheet and shear, which is all that acts far from the stars."""
    has_macro_model = not np.array_equal(jacobian, np.eye(2))
    for stars in traits.star_fields():
        among_stars = jacobian if stars.endless else jacobian - stars.kappa * np.eye(2)
        changes_kind = (np.linalg.eigvalsh(jacobian) * np.linalg.eigvalsh(among_stars) < 0).any()
        # Without a sheet or a shear, a map that is wider than the stars is that of a cluster.
        if not has_macro_model and stars.share_outside(spread_over(grid, 1024)):
            continue
        outside = stars.share_outside(spread_over(grid, 1024) @ np.linalg.pinv(among_stars))
        if outside and has_macro_model:
            warn(
                f"{outside:.0%} of the field has its images beyond the stars, so it goes flat "
                f"towards its edges; narrow it, or use {_WAY_OUT}"
            )
        if changes_kind and not has_region:
            warn(
                "the field of stars as a whole makes images beyond its rim, and this result "
                f"includes them; for an endless field use {_WAY_OUT}, or a map's region inside it"
            )
