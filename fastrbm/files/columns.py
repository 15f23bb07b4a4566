"""Writing columns of numbers as text."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from fastrbm.arguments import PathLike
from fastrbm.files.atomic import replacing

_ROWS_AT_ONCE = 65_536


def write_columns(
    path: PathLike, names: Sequence[str], columns: Sequence[NDArray[Any]], gap: str = ","
) -> None:
    """Writes each number with the fewest digits that read back exactly."""
    with replacing(path) as file:
        file.write(f"{gap.join(names)}\n".encode())
        for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
            pieces = (map(repr, c[start : start + _ROWS_AT_ONCE].tolist()) for c in columns)
            file.write("".join(f"{gap.join(row)}\n" for row in zip(*pieces, strict=True)).encode())
