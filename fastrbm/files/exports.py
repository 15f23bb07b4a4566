"""Formats for other programs."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import NDArray

from fastrbm.arguments import PathLike
from fastrbm.files.atomic import replacing


def write_csv(path: PathLike, columns: Mapping[str, NDArray[Any]]) -> None:
    """A header line, then numbers with the fewest digits that read back exactly."""
    with replacing(path) as file:
        file.write(f"{','.join(columns)}\n".encode())
        for row in zip(*(column.tolist() for column in columns.values()), strict=True):
            file.write(f"{','.join(map(repr, row))}\n".encode())
