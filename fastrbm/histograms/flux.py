"""How much flux a histogram of bundles misses, in rejected bundles and in other images."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Grid
from fastrbm.histograms.tally import Tally
from fastrbm.lenses.traits import Traits
from fastrbm.tracing.bundles import Bundles

Tracer: TypeAlias = Callable[[Floats], Bundles]

# The mean behind many lenses is that of a real line of sight. Behind a handful it follows the
# field that the user drew around them, and says less.
MOST_MISSING, _MOST_FOR_A_HANDFUL, _HANDFUL = 0.05, 0.15, 20
_EVERY_IMAGE = (
    'source_mph (--all-images) counts every image, as does magnification_map(method="polygons")'
)


def missing_flux(tally: Tally, x_cut: float) -> float:
    """The least share by which the mean falls short of that over all sources and all images.

    Each bundle carries the same flux. Of those that a wide x_cut rejects, point masses of optical
    depth τ take out τ x_cut², and lower the mean by τ (2 − 1/x_cut²). Where the field misses the
    lenses themselves, the kept bundles tell of the second images.
    """
    square = max(x_cut, 1) ** 2
    rejected = tally.rejected @ [(2 - 1 / square) / square, 1, 1]
    return _beyond_chance(max(float(rejected), tally.faint_flux) / tally.n_traced, tally)


def check_flux(tally: Tally, x_cut: float, traits: Traits, field: Grid, trace: Tracer) -> None:
    missing, rejected = missing_flux(tally, x_cut), tally.rejected.sum() / tally.n_traced
    # In a strong field, kept bundles also land on sources that other kept bundles have met.
    if rejected > 0.002 and tally.n_traced >= 1000 and tally.quantiles and not traits.repeated:
        short = 1 - tally.quantiles.mean_by_area * _source_area(field, trace)
        missing = max(missing, _beyond_chance(min(short, 10 * rejected), tally))
    if missing > _MOST_FOR_A_HANDFUL or (
        missing > MOST_MISSING and _count_lenses(traits, field, trace, x_cut) >= _HANDFUL
    ):
        warn_of_flux(tally, missing, "", _EVERY_IMAGE)


def warn_of_flux(tally: Tally, missing: float, where: str, way_out: str) -> None:
    warn(
        f"{where}{tally.rejected.sum() / tally.n_traced:.1%} of the bundles are rejected, and at "
        f"least {missing:.0%} of the flux is in those or in other images, so this is not "
        f"the distribution of total magnifications; {way_out}"
    )


def _beyond_chance(share: float, tally: Tally) -> float:
    return share - 2 * math.sqrt(max(share * (1 - share), 0) / tally.n_traced)


def _source_area(field: Grid, trace: Tracer) -> float:
    """Where the field's border lands, over the field's area. That is 1/⟨μ⟩ for all images.

    Each vertex is the median of some neighbours, which a lens on the border cannot throw far.
    """
    corners, steps = field.corners, (np.arange(32 * 7) + 0.5)[:, None] / (32 * 7)
    border = corners[:, None] + steps * (np.roll(corners, -1, 0) - corners)[:, None]
    landed = np.nan_to_num(trace(border.reshape(-1, 7, 2)).source)
    x, y = (np.sort(landed, axis=1)[:, 3] - np.median(landed, axis=(0, 1))).T
    area = abs(x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    return float(area / (4 * math.prod(field.half_width)))


def _count_lenses(traits: Traits, field: Grid, trace: Tracer, x_cut: float) -> int:
    """A grid or a function shows its lenses as islands of rejected bundles."""
    count = sum(scales.number for scales in traits.scales)
    if count >= _HANDFUL or not (traits.differenced or traits.kappa_error):
        return count
    from scipy.ndimage import label

    axis = np.linspace(-1, 1, 96)
    centres = field.centre + np.stack(np.meshgrid(axis, axis), -1) * field.half_width
    return label(~trace(centres).accepted(x_cut), np.ones((3, 3)))[1]
