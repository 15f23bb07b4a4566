"""Maps as FITS images with linear world coordinates."""

import gzip
import math
import re
import warnings
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import PathLike
from fastrbm.core.installation import require
from fastrbm.files.atomic import replacing
from fastrbm.files.maps.image import MapImage

_CARDS = {
    "method": ("METHOD", ""),
    "rays_per_pixel": ("RAYSPIX", "per unlensed pixel"),
    "kappa": ("KAPPA", "total convergence"),
    "gamma": ("GAMMA", "external shear along x"),
    "gamma2": ("GAMMA2", "external shear along the diagonals"),
    "stellar_fraction": ("FSTAR", "share of KAPPA that is in stars"),
    "seed": ("SEED", "of the random lenses"),
    "theta_star": ("THETSTAR", "Einstein radius of a unit mass"),
    "mu_empty": ("MUEMPTY", "magnification of the empty beam"),
    "mu_full": ("MUFULL", "magnification of the full beam"),
}
_PARITIES = ("POSITIVE", "NEGATIVE")
# astropy only warns of these, and reads on.
_DAMAGE = re.compile("truncated|padding|extra bytes|validating header", re.IGNORECASE)


def write_fits(path: PathLike, image: MapImage, version: str, lens: str | None) -> None:
    fits = require("astropy.io.fits")
    first, given = fits.PrimaryHDU(image.mu), image.parameters
    header = first.header
    for axis, (low, high) in enumerate(np.reshape(image.extent or (), (-1, 2)).tolist(), 1):
        pixel = (high - low) / image.mu.shape[-axis]
        header[f"CTYPE{axis}"] = "XY"[axis - 1], "source-plane coordinate"
        header[f"CRPIX{axis}"] = 1.0
        header[f"CRVAL{axis}"] = low + pixel / 2
        header[f"CDELT{axis}"] = pixel
    header.update(BTYPE="magnification", CREATOR=f"fastrbm {version}")
    for name, (card, comment) in _CARDS.items():
        if name in given:
            header[card] = given[name], comment
    if "source_radius" in given:
        header["SRCRAD"] = given["source_radius"], given["source_profile"]
    if lens is not None:
        header["HISTORY"] = lens
    parts = zip(_PARITIES, image.parities, strict=False)
    others = [fits.ImageHDU(part, header, name) for name, part in parts]
    with replacing(path) as file:
        fits.HDUList([first, *others]).writeto(file, checksum=True)


def read_fits(path: Path, placed: bool) -> MapImage:
    """If the caller has `placed` the map, coordinates that we cannot follow are no fault."""
    header, arrays = _images(path)
    if re.fullmatch("m?mag(nitude)?s?", str(header.get("BUNIT")), re.IGNORECASE):
        raise ValueError("it is in magnitudes; turn them into μ, and use from_array")
    parameters = {}
    # Other programs may mean something else by these cards.
    if str(header.get("CREATOR")).startswith("fastrbm"):
        parameters = {name: header[card] for name, (card, _) in _CARDS.items() if card in header}
        if "SRCRAD" in header:
            parameters["source_radius"] = header["SRCRAD"]
            parameters["source_profile"] = header.comments["SRCRAD"]
    if (obstacle := _not_linear(header)) and not placed:
        raise ValueError(f"{obstacle}; give half_width, to take its rows and columns as they are")
    edges: list[float] = []
    for axis in (1, 2) if not obstacle and _steps(header) else ():
        step, count = _steps(header)[axis - 1], arrays[0].shape[-axis]
        start = header.get(f"CRVAL{axis}", 0) + (0.5 - header.get(f"CRPIX{axis}", 0)) * step
        digits = 13 - math.ceil(math.log10(abs(step) * count))  # Cards are rounded decimals.
        edges += sorted(round(float(x), digits) + 0.0 for x in (start, start + step * count))
        arrays = [np.flip(array, -axis) if step < 0 else array for array in arrays]
    extent: Any = tuple(edges) or None
    return MapImage(arrays[0], extent, parameters, tuple(arrays[1:]))


def _steps(header: Any) -> list[float]:
    """The signed size of a pixel along each axis, or nothing if the header gives none."""
    if "CD1_1" in header or "CD2_2" in header:
        return [header.get(f"CD{axis}_{axis}", 0) for axis in (1, 2)]
    if "CDELT1" in header or "CDELT2" in header:
        return [header.get(f"CDELT{n}", 0) * header.get(f"PC{n}_{n}", 1) for n in (1, 2)]
    return []


def _not_linear(header: Any) -> str | None:
    if any(header.get(card) for card in ("CD1_2", "CD2_1", "PC1_2", "PC2_1", "CROTA1", "CROTA2")):
        return "its axes are rotated"
    if any(str(header.get(f"CTYPE{axis}"))[4:5] == "-" for axis in (1, 2)):
        return f"its coordinates, {header.get('CTYPE1')}, are not linear"
    if header.get("CUNIT1") != header.get("CUNIT2"):
        return "its axes have different units"
    return None if all(_steps(header)) else "one of its axes has no pixel size"


def _images(path: Path) -> tuple[Any, list[Any]]:
    """The map's header, and its pixels followed by those of any parities."""
    fits = require("astropy.io.fits")
    with path.open("rb") as raw, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if raw.read(2) == b"\x1f\x8b":  # astropy takes a cut-off stream for the file's end.
                with gzip.open(path) as stream:
                    while stream.read(2**24):
                        pass
            raw.seek(0)
            with fits.open(raw, memmap=False, lazy_load_hdus=False) as units:
                images = [unit for unit in units if unit.is_image and unit.header.get("NAXIS")]
                sums = [(unit.verify_datasum(), unit.verify_checksum()) for unit in images]
                found = [(unit.name, unit.header, unit.data) for unit in images]
        except (OSError, ValueError, TypeError, EOFError, zlib.error, fits.VerifyError) as error:
            raise ValueError(f"it is truncated or damaged: {error}") from error
    for message in (" ".join(str(warning.message).split()) for warning in caught):
        if _DAMAGE.search(message):
            raise ValueError(f"it is truncated, padded or damaged: {message}")
    if any(of_data == 0 for of_data, _ in sums):
        raise ValueError("it is damaged: its pixels do not match their checksum")
    parities = {name: data for name, _, data in found if name in _PARITIES}
    maps = [(name, header, data) for name, header, data in found if name not in _PARITIES]
    if not maps:
        raise ValueError("it has no image; for a table of lenses, use read_lenses")
    (name, header, mu), *others = maps
    if others and name != "PRIMARY":
        raise ValueError(f"it has {len(maps)} images and no primary one; pass one to from_array")
    if mu.ndim != 2:
        raise ValueError(f"its image has shape {mu.shape}, and a map has two axes")
    if len(parities) == 1:
        raise ValueError("it is truncated: it has only one of the two parities")
    if any(of_all == 0 for _, of_all in sums):
        warn(f"the header of {path} was changed after it was written; check the map's extent")
    return header, [mu, *(parities[name] for name in _PARITIES if parities)]
