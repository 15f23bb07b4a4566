"""A map as the formats see it: pixels, their place, and a few named values."""

from typing import Any, NamedTuple

from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Extent


class MapImage(NamedTuple):
    """Always in our own conventions: `[iy, ix]`, row 0 at the lowest y, our sign of shear."""

    mu: Floats
    extent: Extent | None
    """None if the file does not say."""
    parameters: dict[str, Any]
    """Whichever are known of kappa, gamma, stellar_fraction, seed and so on."""
    parities: tuple[Floats, ...] = ()
    """The positive and the negative part, or neither."""
