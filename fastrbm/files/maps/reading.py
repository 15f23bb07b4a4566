"""Telling which format a map is in."""

import gzip
import zlib
from pathlib import Path

from fastrbm.files.maps import gerlumph, ipm
from fastrbm.files.maps.fits import read_fits
from fastrbm.files.maps.image import MapImage
from fastrbm.files.maps.npy import read_npy

_PAIRS = (gerlumph.FILES, ipm.FILES)
_FITS, _NUMPY, _GZIP = b"SIMPLE  =", b"\x93NUMPY", b"\x1f\x8b\x08"
_PACKED = (_GZIP, b"BZh", b"\xfd7zXZ", b"PK\x03\x04")


def file_of_pixels(path: Path) -> Path:
    """A folder that holds one map stands for it, and so does a map's description."""
    pair = next((pair for pair in _PAIRS if path.name.endswith(pair.text)), None)
    if pair is not None:
        path.stat()
        return path.with_name(f"{pair.prefix_of(path)}{pair.pixels}")
    if not path.is_dir():
        return path
    found = sorted(file for pair in _PAIRS for file in path.glob(f"*{pair.pixels}"))
    if not found:
        raise ValueError(f"{path} is a folder with no {_PAIRS[0].pixels} or {_PAIRS[1].pixels}")
    if len(found) > 1:
        raise ValueError(f"{path} holds {len(found)} maps; name one, such as {found[0]}")
    return found[0]


def read_image(path: Path, placed: bool) -> MapImage:
    """`placed` says that the caller has an extent for it. Errors do not name the file."""
    with path.open("rb") as file:
        start = file.read(16)
    if start.startswith(_FITS) or (start.startswith(_GZIP) and _unzipped(path).startswith(_FITS)):
        return read_fits(path, placed)
    if start.startswith(_NUMPY):
        return read_npy(path)
    if ipm.FILES.prefix_of(path) is not None:
        return ipm.read_ipm(path, placed)
    if ipm.has_ipm_layout(path) and not _is_gerlumph(path):
        return ipm.read_ipm(path, placed)
    if path.suffix.lower() == ".bin":
        is_counts, is_ipm = (pair.describes(path) for pair in _PAIRS)
        if is_counts or (not is_ipm and gerlumph.FILES.prefix_of(path) is not None):
            return gerlumph.read_gerlumph(path)
        if is_ipm:
            return ipm.read_ipm(path, placed)
    if start.startswith(_PACKED):
        raise ValueError("it is compressed or an archive; unpack it first")
    raise ValueError(
        "it is not an HDF5 file, a FITS image, a .npy array, a whole IPM map, or a GERLUMPH map "
        "with its own mapmeta.dat"
    )


def _is_gerlumph(path: Path) -> bool:
    """The first two counts of a small map can happen to fit the size of an IPM file."""
    pixels = path.stat().st_size / 4
    return gerlumph.FILES.describes(path) and (pixels**0.5).is_integer()


def _unzipped(path: Path) -> bytes:
    try:
        with gzip.open(path) as file:
            return file.read(16)
    except (OSError, EOFError, zlib.error):
        return b""
