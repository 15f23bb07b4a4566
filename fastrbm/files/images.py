"""Writing images of the source plane for other programs."""

from typing import Any

from fastrbm.core.arguments import Floats, PathLike
from fastrbm.core.installation import require
from fastrbm.core.pixels import Extent
from fastrbm.files.atomic import replacing


def write_fits(
    path: PathLike, image: Floats, extent: Extent, cards: dict[str, Any], more: dict[str, Floats]
) -> None:
    """An image with linear world coordinates, and `more` of them as named extensions."""
    fits = require("astropy.io.fits")
    first = fits.PrimaryHDU(image)
    for axis, name, (low, high) in [(1, "X", extent[:2]), (2, "Y", extent[2:])]:
        pixel = (high - low) / image.shape[-axis]
        first.header[f"CTYPE{axis}"] = name, "source-plane coordinate"
        first.header[f"CRPIX{axis}"] = 1.0
        first.header[f"CRVAL{axis}"] = low + pixel / 2
        first.header[f"CDELT{axis}"] = pixel
    first.header.update(cards)
    others = [fits.ImageHDU(other, first.header, name) for name, other in more.items()]
    with replacing(path) as file:
        fits.HDUList([first, *others]).writeto(file, checksum=True)
