"""`read_lenses`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from fastrbm.core import arguments
from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import Floats, PathLike
from fastrbm.lenses.points import PointMasses
from fastrbm.tables.arrays import astropy_format, read_astropy, read_npy
from fastrbm.tables.columns import Choice, TableError, checked_choice
from fastrbm.tables.sources import read_bytes
from fastrbm.tables.star_files import is_star_file, read_star_file
from fastrbm.tables.text.encodings import decode
from fastrbm.tables.text.lenses import read_text, require_usable


def read_lenses(
    path: PathLike, *, columns: Sequence[str | int] | None = None, decimal: str | None = None
) -> PointMasses:
    r"""Read point masses from a table with the columns x, y and optionally mass.

    The format is told from the content: text in the usual encodings and layouts, .npy,
    Weisenbach's binary star files, or with astropy FITS, ECSV, VOTable, IPAC, RDB, SExtractor,
    DAOphot and CDS tables. Any of them may be packed by gzip, bz2 or xz. Masses are squared
    Einstein radii in the unit of the positions, and are 1 if there is no such column.

    Parameters
    ----------
    path : str or path-like
        The file to read.
    columns : sequence of str or int, optional
        The columns of x, y and optionally mass, by name or by position from 0. By default they are
        those named like x, x1 or xpos; y, x2 or ypos; and m or mass. A table with no header must
        otherwise have two or three columns.
    decimal : {".", ","}, optional
        The decimal mark, for numbers like 1,234 that could be read either way.

    Returns
    -------
    PointMasses

    Raises
    ------
    ValueError
        If a row is faulty, or the table is ambiguous. Nothing is guessed.

    Warns
    -----
    AccuracyWarning
        If the table has no rows, or states its masses in a physical unit. If every mass is 1 while
        a column of numbers goes unused. If a comment may name the columns, in unknown words.

    Examples
    --------
    >>> with open("stars.csv", "w") as file:
    ...     print("x,y,mass", "0,0,1", "3,4,0.5", sep="\n", file=file)
    >>> lens = rbm.read_lenses("stars.csv")
    >>> lens.positions.tolist(), lens.masses.tolist()
    ([[0.0, 0.0], [3.0, 4.0]], [1.0, 0.5])
    """
    choice = checked_choice(columns)
    if decimal is not None:
        arguments.choice("decimal", decimal, (".", ","))
    try:
        table = _read_table(path, choice, decimal)
    except TableError as error:
        raise error.in_file(path) from error.__cause__
    if not len(table):
        warn(f"{path} has no rows, so there are no lenses")
    return point_masses_of(table)


def point_masses_of(table: Floats) -> PointMasses:
    """Its columns are x, y and perhaps mass."""
    return PointMasses(table[:, :2], table[:, 2] if table.shape[1] == 3 else 1.0)


def _read_table(path: PathLike, choice: Choice, decimal: str | None) -> Floats:
    """Tells the format by the content, since names mislead."""
    data = read_bytes(path)
    if data.startswith(b"\x93NUMPY"):
        table = read_npy(data, choice)
    elif data.startswith(b"SIMPLE  ="):
        table = read_astropy(data, "fits", choice)
    elif is_star_file(data):
        table = read_star_file(data, choice)
    elif form := astropy_format(text := decode(data, path)):
        table = read_astropy(text, form, choice)
    else:
        file = Path(path).absolute()
        same = text.isascii() and len(text) == len(data) == file.stat().st_size
        plain = same and file.is_file() and file.suffix not in (".gz", ".bz2", ".xz", ".lzma")
        del data
        return read_text(text, choice, decimal, file if plain else None)
    require_usable(table)
    return table
