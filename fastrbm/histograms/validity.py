"""Warnings for a histogram of bundles that is outside the method's range."""

import math

import numpy as np
from numpy.typing import NDArray

from fastrbm.core.accuracy import warn
from fastrbm.core.pixels import Grid
from fastrbm.histograms.field import Rules
from fastrbm.histograms.tally import Tally
from fastrbm.lenses.sampling import spread_over
from fastrbm.lenses.traits import Traits
from fastrbm.tracing.bundles import X_CUT, Bundles
from fastrbm.tracing.validity import check_ring_of_custom_lens, warn_of_wide_ring

# The mean behind many lenses is that of a real line of sight. Behind a handful it follows the
# field that the user drew around them, and says less.
MOST_MISSING_FLUX, MOST_FOR_A_HANDFUL, HANDFUL = 0.05, 0.15, 20


def check_field(traits: Traits, field: Grid, rules: Rules) -> None:
    # At x Einstein radii a ring errs by 2 (radius/x)²/x⁴ in 1/μ. This allows 8% of μ at x_cut.
    x = max(rules.x_cut, X_CUT)
    widest = x * min(math.sqrt(0.04 * (min(x, 2) ** 4 - 1)), 0.15)
    if scale := traits.scale_below(rules.radius / widest, field):
        warn_of_wide_ring(rules.radius, scale)
    farthest = max(map(abs, field.extent))
    if not traits.repeated and (scale := traits.scale_below(100 * math.ulp(farthest), field)):
        warn(
            f"{farthest:.2g} from the origin, doubles are {math.ulp(farthest):.1g} apart, and "
            f"cannot place a bundle beside a lens of size {scale:.1g}; narrow the field "
            "(half_width), or move the origin to it"
        )
    if traits.differenced:
        check_ring_of_custom_lens(rules.radius, 2 * farthest)
    for stars in traits.star_fields():
        if (stars.endless or stars.aperture) and (
            outside := stars.share_outside(spread_over(field, 1024))
        ):
            way_out = "keep it r_lens inside their edge" if stars.aperture else "narrow it"
            warn(
                f"{outside:.0%} of the field lacks the stars that the rest has, which dilutes the "
                f"histogram; {way_out}, or lay the stars over a wider one"
            )


def check_smoothing(ring: Bundles, narrower: Bundles, kept: NDArray[np.bool_]) -> None:
    """For lenses that do not know their own scale, compares a sample of rings with smaller ones."""
    mu, finer = ring.mu[kept], narrower.mu[kept]
    if len(mu) >= 10:
        allowed = 0.05 * np.ptp(np.percentile(mu, [16, 84])) + 1e-4 * np.abs(mu - 1) + 1e-6
        if np.mean(np.abs(mu - finer) > allowed) > 0.1:
            warn(
                f"radius = {ring.radius:g} is not small beside the lens's structure, since "
                f"narrower bundles give other magnifications; give radius={ring.radius / 100:.1g}"
            )


def missing_flux(tally: Tally, x_cut: float) -> float:
    """The least share by which the mean falls short of that over all sources and all images.

    Each bundle carries the same flux. Of those that a wide x_cut rejects, point masses of optical
    depth τ take out τ x_cut², and lower the mean by τ (2 − 1/x_cut²). Where the field misses the
    lenses themselves, the kept bundles tell of the second images.
    """
    traced, square = tally.counts.sum() + tally.rejected.sum(), max(x_cut, 1) ** 2
    rejected = tally.rejected @ [(2 - 1 / square) / square, 1, 1]
    lost = max(float(rejected), tally.faint_flux)
    return float(lost - 2 * math.sqrt(lost * (1 - lost / traced))) / traced


def check_flux(tally: Tally, x_cut: float, many: bool, where: str, way_out: str) -> None:
    if (missing := missing_flux(tally, x_cut)) > (
        MOST_MISSING_FLUX if many else MOST_FOR_A_HANDFUL
    ):
        traced = tally.counts.sum() + tally.rejected.sum()
        warn(
            f"{where}{tally.rejected.sum() / traced:.1%} of the bundles are rejected, and at least "
            f"{missing:.0%} of the flux is in those or in other images, so this is not "
            f"the distribution of total magnifications; {way_out}"
        )
