"""`read_lenses`."""

import warnings
from collections.abc import Sequence
from pathlib import Path

from fastrbm import arguments
from fastrbm.arguments import Floats, PathLike
from fastrbm.lenses.points import PointMasses
from fastrbm.tables.arrays import read_astropy, read_npy
from fastrbm.tables.columns import Choice, TableError, checked_choice
from fastrbm.tables.sources import decode, read_bytes
from fastrbm.tables.text import read_text, require_usable


def read_lenses(
    path: PathLike, *, columns: Sequence[str | int] | None = None, decimal: str | None = None
) -> PointMasses:
    """Point masses from a table with columns x, y and optionally mass.

    It reads text in the usual encodings and layouts, .npy, FITS and ECSV, each also gzipped.
    `columns` chooses x, y and mass by name or by position from 0. `decimal` is "." or ",", for
    numbers like 1,234 that could be either. Whatever is ambiguous is an error, never a guess.
    """
    choice = checked_choice(columns)
    if decimal is not None:
        arguments.choice("decimal", decimal, (".", ","))
    try:
        table = _read_table(path, choice, decimal)
    except TableError as error:
        where = "" if error.line is None else f", line {error.line}"
        raise ValueError(f"{path}{where}: {error}") from error.__cause__
    if not len(table):
        warnings.warn(f"{path} has no rows, so there are no lenses", stacklevel=2)
    return PointMasses(table[:, :2], table[:, 2] if table.shape[1] == 3 else 1.0)


def _read_table(path: PathLike, choice: Choice, decimal: str | None) -> Floats:
    """Tells the format by the content, since names mislead."""
    data = read_bytes(path)
    if data.startswith(b"\x89HDF"):
        raise TableError("this is HDF5, not a table; if fastrbm saved it, open it with load")
    if data.startswith(b"\x93NUMPY"):
        table = read_npy(data, choice)
    elif data.startswith(b"SIMPLE  ="):
        table = read_astropy(data, choice)
    elif (text := decode(data, path)).startswith("# %ECSV"):
        table = read_astropy(text, choice)
    else:
        file = Path(path).absolute()
        same = text.isascii() and len(text) == len(data) == file.stat().st_size
        plain = same and file.is_file() and file.suffix not in (".gz", ".bz2", ".xz", ".lzma")
        del data
        return read_text(text, choice, decimal, file if plain else None)
    require_usable(table)
    return table
