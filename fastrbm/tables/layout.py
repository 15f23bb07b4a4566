"""Finds where a text table's rows start, how they are split, and what the columns are called."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from fastrbm.tables import cells
from fastrbm.tables.columns import (
    ROLES,
    UNIT,
    WAY_OUT,
    Choice,
    TableError,
    by_position,
    is_header,
    pick,
    role_of,
)

_MOST_TITLE_LINES = 200
_PROSE = {"and", "are", "for", "in", "is", "of", "the", "then", "to", "with"}


@dataclass(frozen=True)
class Layout:
    line: int  # the number of the first row
    offset: int  # and its place in the text
    delimiter: str | None
    width: int
    picked: list[int]
    margin: int = 0  # columns that a spreadsheet has left empty before an unnamed table


class _Line(NamedTuple):
    number: int
    text: str
    is_comment: bool


def find_layout(text: str, choice: Choice) -> Layout:
    """Reads down to the first row. What is above it must be a header, a title or a comment."""
    above: list[_Line] = []
    header: tuple[int, list[str]] | None = None  # a line that is plainly one
    header_text = ""
    for number, line, offset in cells.lines_of(text):
        if (comment := cells.comment_in(line)) is not None:
            above.append(_Line(number, comment, True))
            continue
        row = cells.without_comment(line)
        if header is not None:
            delimiter = _delimiter_for(row, header_text, len(header[1]))
            picked = pick(header[1], len(header[1]), choice, header[0])
            return Layout(number, offset, delimiter, len(header[1]), picked)
        if names := next((n for n in _ways_to_name(row) if is_header(n, choice)), None):
            _require_titles(above, len(names), strict=False)
            header, header_text = (number, names), row
        elif layout := _first_row(_Line(number, row, False), offset, above, choice):
            return layout
        else:
            above.append(_Line(number, row, False))
            if (
                sum(not line.is_comment for line in above[-2 * _MOST_TITLE_LINES :])
                > _MOST_TITLE_LINES
            ):
                break
    if all(line.is_comment for line in above):
        header = header or _commented_header(above, 3, choice)
    if header is not None:
        return Layout(
            header[0],
            len(text),
            None,
            len(header[1]),
            pick(header[1], len(header[1]), choice, header[0]),
        )
    if first := next((line for line in above if not line.is_comment), None):
        fault = f'"{first.text[:60]}" is neither a row of numbers nor a header with x and y'
        raise TableError(f"{fault}; {WAY_OUT}", first.number)
    raise TableError(
        "there is no table in it; give a row of x, y and optionally mass for each lens"
    )


def _ways_to_name(line: str) -> Iterator[list[str]]:
    for delimiter in cells.DELIMITERS:
        if delimiter is None or delimiter in line:
            yield cells.split(line if delimiter else UNIT.sub("", line), delimiter)


def _delimiter_for(row: str, header: str, width: int) -> str | None:
    """The one that gives the header's width, then the most numbers; the header's own in a tie."""

    def merit(delimiter: str | None) -> tuple[bool, int, bool]:
        parts = cells.split(row, delimiter)
        splits_header = len(cells.split(header, delimiter)) == width
        return len(parts) == width, sum(map(cells.looks_numeric, parts)), splits_header

    return max(cells.DELIMITERS, key=merit)


def _first_row(line: _Line, offset: int, above: list[_Line], choice: Choice) -> Layout | None:
    """The layout if this line is a row, and no plain header has come before it."""
    for delimiter in cells.DELIMITERS:
        row = cells.split(line.text, delimiter)
        names = _commented_header(above, len(row), choice)
        filled = [i for i, cell in enumerate(row) if cell]
        needed = by_position(choice) or filled
        if names is not None:
            needed = pick(names[1], len(row), choice, names[0])
        if len(filled) < 2 or not all(cells.looks_numeric(row[i]) for i in needed if i < len(row)):
            continue
        if max(needed) >= len(row) and not any(map(cells.looks_numeric, row)):
            continue
        _require_titles(above, len(row), strict=True)
        if names is not None or by_position(choice):
            picked = needed if names else pick(None, len(row), choice, line.number)
            return Layout(line.number, offset, delimiter, len(row), picked)
        _refuse_unknown_header(above, len(row), choice)
        picked = [i + filled[0] for i in pick(None, len(row) - filled[0], choice, line.number)]
        return Layout(line.number, offset, delimiter, len(row), picked, filled[0])
    return None


def _names_in(line: _Line) -> Iterator[list[str]]:
    """The ways to read a line as names; a comment may lead up to them, as in "Columns: x y"."""
    for text in dict.fromkeys([re.split("[:=]", line.text)[-1], line.text]):
        for names in _ways_to_name(text.strip()):
            if not _PROSE & {name.lower() for name in names}:
                yield names


def _commented_header(
    above: list[_Line], width: int, choice: Choice
) -> tuple[int, list[str]] | None:
    for line in reversed(above):
        for names in _names_in(line) if line.is_comment else ():
            if len(names) == width and is_header(names, choice):
                return line.number, names
    return None


def _refuse_unknown_header(above: list[_Line], width: int, choice: Choice) -> None:
    """Columns are taken as x, y and mass only if nothing above them says otherwise."""
    for line in above:
        for names in _names_in(line):
            roles = list(map(role_of, names))
            plain_header = not line.is_comment and line is above[-1] and len(names) == width
            misplaced = any(role and ROLES.index(role) != place for place, role in enumerate(roles))
            if plain_header or (misplaced and len(names) == width):
                pick(names, width, choice, line.number)
            if len(names) > 1 and all(roles) and len(names) != width:
                fault = f"the header has {len(names)} names, but the first row has {width} cells"
                raise TableError(f"{fault}; mend one of them, or {WAY_OUT}", line.number)


def _require_titles(above: list[_Line], width: int, *, strict: bool) -> None:
    """Keeps a faulty row from passing as a title. `strict` is for a table with no header."""
    for line in (line for line in above if not line.is_comment):
        for row in _ways_to_name(line.text):
            numeric = list(map(cells.looks_numeric, row))
            like_a_row = sum(numeric) > max(1, len(row) / 2)
            if like_a_row or (strict and any(numeric) and (numeric[0] or len(row) == width)):
                raise TableError(
                    f'"{line.text[:60]}" is not a row of {width} numbers; '
                    "mend it, or start the line with # if it is a title",
                    line.number,
                )
