"""Writing named columns of numbers, so that they read back exactly."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.core.arguments import PathLike
from fastrbm.core.installation import require
from fastrbm.files.atomic import replacing

TABLE_FORMATS = ("CSV", "text", "NumPy", "FITS", "ECSV")
_ROWS_AT_ONCE = 65_536


def write_table(path: PathLike, form: str, table: dict[str, NDArray[Any]]) -> None:
    columns = list(table.values())
    with replacing(path) as file:
        if form == "NumPy":
            np.save(file, np.column_stack(columns))
        elif form == "FITS":
            require("astropy.table").Table(table).write(file, format="fits")
        elif form == "ECSV":
            require("astropy.table").Table(table).write(text := io.StringIO(), format="ascii.ecsv")
            file.write(text.getvalue().encode())
        else:
            mark, gap = ("", ",") if form == "CSV" else ("# ", " ")
            file.write(f"{mark}{gap.join(table)}\n".encode())
            for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
                cells = (map(str, c[start : start + _ROWS_AT_ONCE].tolist()) for c in columns)
                rows = zip(*cells, strict=True)
                file.write("".join(f"{gap.join(row)}\n" for row in rows).encode())
