"""The rows of a text table. No row is ever dropped: each gives a lens or an error."""

import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fastrbm.core.arguments import Floats
from fastrbm.lenses.ensembles import usable_positions
from fastrbm.lenses.points import usable_masses
from fastrbm.tables import cells
from fastrbm.tables.columns import ROLES, Choice, TableError
from fastrbm.tables.layout import Layout, find_layout

_TOTAL_ROW = re.compile(r'^"?(total|sum|mean|average)s?:?"?[,;|\t ]', re.IGNORECASE | re.MULTILINE)
_DECIMAL_WAY_OUT = 'say which mark is the decimal one with decimal="," or "." (--decimal)'


def read_text(text: str, choice: Choice, decimal: str | None, on_disk: Path | None) -> Floats:
    """Columns x, y and perhaps mass. `on_disk` is a file that holds this very text, if any does."""
    layout = find_layout(text, choice)
    body = text[layout.offset :]
    if 0 not in layout.picked and (total := _TOTAL_ROW.search(body, max(len(body) - 1000, 0))):
        line = layout.line + body.count("\n", 0, total.end())
        raise TableError(f'a "{total[1]}" row is not a lens; delete it, or start it with #', line)
    if (
        decimal != ","
        and (table := _read_clean(body, layout, on_disk)) is not None
        and _usable(table)
    ):
        return table
    mark = decimal or _decimal_mark(body, layout)
    values = np.fromiter(_numbers(body, layout, mark, grouped=decimal is not None), float)
    table = values.reshape(-1, 1 + len(layout.picked))
    require_usable(table[:, 1:], table[:, 0])
    return table[:, 1:]


def _usable(table: Floats) -> bool:
    return bool(usable_positions(table).all() and usable_masses(table[:, 2:]).all())


def require_usable(table: Floats, lines: Floats | None = None) -> None:
    usable = np.hstack([usable_positions(table[:, :2]), usable_masses(table[:, 2:])])
    for row, column in np.argwhere(~usable)[:1]:
        expected = "a positive mass (1e-140 to 1e140) or 0" if column == 2 else "a finite position"
        fault = f"{ROLES[column]} is {table[row, column]:g}; give {expected}"
        raise (
            TableError(f"row {row + 1}: {fault}")
            if lines is None
            else TableError(fault, int(lines[row]))
        )


def _read_clean(body: str, layout: Layout, on_disk: Path | None) -> Floats | None:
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


def _rows(body: str, layout: Layout) -> Iterator[tuple[int, list[str]]]:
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


def _decimal_mark(body: str, layout: Layout) -> str:
    """A comma is the decimal mark only if some cell proves it, and none has a point."""
    comma = point = None
    proven = False
    for number, row in _rows(body, layout) if "," in body else ():
        for cell in filter(cells.looks_numeric, row):
            if "," in cell:
                comma = comma or (number, cell)
                proven |= not cells.may_be_thousands(cell)
            if "." in cell:
                point = point or (number, cell)
    if comma is None:
        return "."
    if point is not None:
        other = "" if point == comma else f', and "{point[1]}" on line {point[0]} has a point'
        raise TableError(f'"{comma[1]}" has a comma{other}; {_DECIMAL_WAY_OUT}', comma[0])
    if not proven:
        raise TableError(
            f'"{comma[1]}" may be a decimal or thousands; {_DECIMAL_WAY_OUT}', comma[0]
        )
    return ","


def _numbers(body: str, layout: Layout, decimal: str, grouped: bool) -> Iterator[float]:
    """Each row's line number, then its values."""
    for number, row in _rows(body, layout):
        yield number
        for role, cell in zip(ROLES, row, strict=False):
            if (value := cells.to_number(cell, decimal, grouped)) is None:
                found = f'"{cell[:40]}"' if cell else "missing"
                spare = ", or leave the column out for unit masses" if role == "mass" else ""
                raise TableError(f"{role} is {found}; give a number{spare}", number)
            yield value
