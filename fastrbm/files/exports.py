"""Formats for other programs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.arguments import PathLike
from fastrbm.cones.statistics import ConeHistograms
from fastrbm.files.atomic import replacing
from fastrbm.files.columns import write_columns
from fastrbm.histograms.histogram import Histogram
from fastrbm.installation import require
from fastrbm.maps.map import MagnificationMap

_BIN_COLUMNS = ("mu_low", "mu_high", "count", "probability", "error", "density")


def _bins(h: Histogram) -> list[NDArray[Any]]:
    return [h.edges[:-1], h.edges[1:], h.counts, h.probability, h.error, h.density]


def histogram_to_csv(h: Histogram, path: PathLike) -> None:
    write_columns(path, _BIN_COLUMNS, _bins(h))


def cone_to_csv(result: ConeHistograms, path: PathLike) -> None:
    tables = [[np.full(len(h.counts), z), *_bins(h)] for z, h in result.items()]
    write_columns(
        path, ("z_source", *_BIN_COLUMNS), [np.concatenate(c) for c in zip(*tables, strict=True)]
    )


def map_to_fits(m: MagnificationMap, path: PathLike) -> None:
    """One image, and one for each parity, with linear world coordinates."""
    fits = require("astropy.io.fits")
    image = fits.PrimaryHDU(m.mu)
    for axis, name, centres, (low, high) in [
        (1, "X", m.x, m.extent[:2]),
        (2, "Y", m.y, m.extent[2:]),
    ]:
        image.header[f"CTYPE{axis}"] = name, "source-plane coordinate"
        image.header[f"CRPIX{axis}"] = 1.0
        image.header[f"CRVAL{axis}"] = centres[0]
        image.header[f"CDELT{axis}"] = (high - low) / len(centres)
    image.header["BTYPE"] = "magnification"
    image.header["CREATOR"] = f"fastrbm {m.run.version}"
    image.header["METHOD"] = m.parameters["method"]
    image.header["RAYSPIX"] = m.parameters["rays_per_pixel"], "per unlensed pixel"
    image.header["HISTORY"] = ascii(m.lens)
    if "source_radius" in m.parameters:
        image.header["SRCRAD"] = m.parameters["source_radius"], m.parameters["source_profile"]
    parities = {"POSITIVE": m.mu_positive, "NEGATIVE": m.mu_negative}
    more = [
        fits.ImageHDU(mu, image.header, name) for name, mu in parities.items() if mu is not None
    ]
    with replacing(path) as file:
        fits.HDUList([image, *more]).writeto(file, checksum=True)
