"""Tables of point masses."""

import re
from pathlib import Path

import numpy as np

from fastrbm.arguments import PathLike
from fastrbm.lenses.points import PointMasses

_NAMES = ["x", "y", "mass"]


def read_lenses(path: PathLike) -> PointMasses:
    """Reads columns x, y and optionally mass, separated by commas or white space."""
    names, rows = None, []
    for number, line in enumerate(Path(path).read_text("utf-8-sig").splitlines(), 1):
        if not (line := line.partition("#")[0].strip()):
            continue
        cells = re.split(r"\s*,\s*|\s+", line)
        if names is None:
            names = [cell.lower() for cell in cells]
            if sorted(names) in (["x", "y"], ["mass", "x", "y"]):
                continue
            names = _NAMES[: max(len(cells), 2)]
        try:
            row = dict(zip(names, map(float, cells), strict=True))
        except ValueError:
            expected = f"expected numbers for {', '.join(names)}"
            raise ValueError(f'{path}, line {number}: {expected}, not "{line}"') from None
        rows.append([row["x"], row["y"], row.get("mass", 1.0)])
    table = np.reshape(rows, (-1, 3))
    return PointMasses(table[:, :2], table[:, 2])
