"""Point masses as tables that `read_lenses` reads back exactly."""

import io

import numpy as np

from fastrbm.arguments import Floats, PathLike
from fastrbm.files.atomic import replacing
from fastrbm.files.columns import write_columns
from fastrbm.installation import require
from fastrbm.lenses.points import PointMasses
from fastrbm.tables.columns import ROLES


def _table(lens: PointMasses, path: PathLike) -> Floats:
    if lens.r_lens is not None:
        raise ValueError(f"cannot write {path}: a table has no place for r_lens; use .h5")
    return np.column_stack([lens.positions, lens.masses])


def to_csv(lens: PointMasses, path: PathLike) -> None:
    write_columns(path, ROLES, list(_table(lens, path).T))


def to_text(lens: PointMasses, path: PathLike) -> None:
    write_columns(path, ("#", *ROLES), list(_table(lens, path).T), " ")


def to_npy(lens: PointMasses, path: PathLike) -> None:
    with replacing(path) as file:
        np.save(file, _table(lens, path))


def to_fits(lens: PointMasses, path: PathLike) -> None:
    with replacing(path) as file:
        require("astropy.table").Table(_table(lens, path), names=ROLES).write(file, format="fits")


def to_ecsv(lens: PointMasses, path: PathLike) -> None:
    text = io.StringIO()
    require("astropy.table").Table(_table(lens, path), names=ROLES).write(text, format="ascii.ecsv")
    with replacing(path) as file:
        file.write(text.getvalue().encode())
