"""The rows of a text table. No row is ever dropped: each gives numbers or an error."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from fastrbm.core.arguments import Floats
from fastrbm.tables.columns import TableError
from fastrbm.tables.text import cells
from fastrbm.tables.text.layout import Layout


def read_clean(body: str, layout: Layout, on_disk: Path | None) -> Floats | None:
    """NumPy's quick reader, for a table with nothing unusual in it."""
    if layout.margin or '"' in body or ("#" in body and cells.FAILED_CELL.search(body)):
        return None
    # Naming every column makes NumPy check the width of every row.
    row = np.dtype([(str(i), float if i in layout.picked else "S1") for i in range(layout.width)])
    # It is quickest when it opens the file itself.
    source, skip = (on_disk, layout.line - 1) if on_disk else (io.BytesIO(body.encode()), 0)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a table with no rows
            rows = np.loadtxt(
                source, row, delimiter=layout.delimiter, skiprows=skip, ndmin=1, encoding="latin1"
            )
    except ValueError:
        return None
    if layout.picked == list(range(layout.width)):
        return rows.view(float).reshape(-1, layout.width)
    return np.column_stack([rows[str(i)] for i in layout.picked])


def rows_of(body: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and picked cells."""
    lines = cells.lines_of(body)
    for index, line, _ in lines:
        number = layout.line + index - 1
        if cells.comment_in(line) is not None:
            continue
        while _ends_inside_quotes(line, layout):
            _, more, _ = next(lines, (0, None, 0))
            if (
                more is None
                or sum(map(cells.looks_numeric, more.partition('"')[0].split(layout.delimiter))) > 1
            ):
                raise TableError('a quote (") opens a cell and does not close it', number)
            line += " " + more
        row = cells.split(cells.without_comment(line), layout.delimiter)
        if len(row) < layout.width and "#" in line:  # Then the # was part of a cell.
            whole = cells.split(line, layout.delimiter)
            row = whole if layout.delimiter and len(whole) == layout.width else row
        # With white space between cells there is no telling which one is missing.
        if len(row) > layout.width or (
            len(row) < layout.width and not _ends_in_empty_cells(line, layout)
        ):
            raise TableError(
                f'"{line[:60]}" has {len(row)} cells, not {layout.width}; give every row '
                "the same cells, or start the line with # to leave it out",
                number,
            )
        if any(row[: layout.margin]):
            fault = f"this row starts further left than line {layout.line}"
            raise TableError(f"{fault}; give every row the same cells", number)
        yield number, [row[i] if i < len(row) else "" for i in layout.picked]


def _ends_inside_quotes(line: str, layout: Layout) -> bool:
    opened = rf'(^|{re.escape(layout.delimiter or " ")}) *"([^"]|"")*$'
    return line.count('"') % 2 == 1 and re.search(opened, cells.without_comment(line)) is not None


def _ends_in_empty_cells(line: str, layout: Layout) -> bool:
    return layout.delimiter is not None and line.count(layout.delimiter) >= layout.width - 1


def read_carefully(
    body: str, layout: Layout, roles: Sequence[str], decimal: str, grouped: bool
) -> Floats:
    """Each row's line number, then its values, which are for these `roles`."""

    def numbers() -> Iterator[float]:
        for number, row in rows_of(body, layout):
            yield number
            for role, cell in zip(roles, row, strict=False):
                if (value := cells.to_number(cell, decimal, grouped)) is None:
                    found = f'"{cell[:40]}"' if cell else "missing"
                    spare = ", or leave the column out for unit masses" if role == "mass" else ""
                    raise TableError(f"{role} is {found}; give a number{spare}", number)
                yield value

    return np.fromiter(numbers(), float).reshape(-1, 1 + len(layout.picked))
