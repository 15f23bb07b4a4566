"""Tables that carry their own structure: NumPy's .npy, FITS and ECSV."""

import io
from typing import Any

import numpy as np

from fastrbm.core import arguments
from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import Floats
from fastrbm.core.installation import require
from fastrbm.tables.columns import ROLES, Choice, TableError, pick


def read_npy(data: bytes, choice: Choice) -> Floats:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, MemoryError) as error:
        raise TableError(f"it is damaged, or holds Python objects: {error}") from error
    if array.dtype.names and array.ndim == 1:
        names = array.dtype.names
        return _stacked([array[names[i]] for i in pick(names, len(names), choice)])
    if array.ndim != 2:
        raise TableError(f"the array has shape {array.shape}; give one row for each lens")
    return _stacked([array[:, i] for i in pick(None, array.shape[1], choice)])


def read_astropy(source: bytes | str, choice: Choice) -> Floats:
    """FITS from bytes, or ECSV from text."""
    reader = require("astropy.table").Table.read
    try:
        if isinstance(source, bytes):
            table = reader(io.BytesIO(source), format="fits")
        else:
            table = reader(source.split("\n"), format="ascii.ecsv")
    except Exception as error:  # astropy has many kinds for a bad file.
        raise TableError(f"astropy finds no whole table in it: {error}") from error
    columns = [table.columns[i] for i in pick(table.colnames, len(table.colnames), choice)]
    x, y, *mass = (column.unit for column in columns)
    if x != y:
        raise TableError(f"x is in {x} and y in {y}; give both in one unit")
    if mass and mass[0] is not None and mass[0].is_equivalent("kg"):
        warn(
            f"the masses are in {mass[0]}, but are read as squared Einstein radii in the unit of x"
        )
    return _stacked([np.ma.asarray(column.data) for column in columns])


def _stacked(columns: list[Any]) -> Floats:
    for role, column in zip(ROLES, columns, strict=False):
        if column.ndim != 1 or column.dtype.kind not in "iuf":
            raise TableError(f"{role} must be one real number in each row")
        for row in np.flatnonzero(np.ma.getmaskarray(column))[:1]:
            raise TableError(f"row {row + 1}: {role} is missing; give a number")
    return arguments.floats("the table", np.column_stack([np.asarray(c) for c in columns]))
