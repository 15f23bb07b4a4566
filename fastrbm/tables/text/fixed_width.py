"""Rows of fixed width, in which a long number fills its cell and touches the one before."""

import re

import numpy as np

from fastrbm.tables.text import cells

_BEFORE_SIGN = re.compile(r"(\.\d+(?:[eEdD][+-]\d+)?)(?=[+-]\d*\.\d)")
_AFTER_EXPONENT = re.compile(r"([eEdD][+-]\d\d)(?=\d?\.\d)")
_ROW = re.compile(r"^[-+\d. ]*\d[-+\d.eEdD ]*$", re.MULTILINE)


def with_cells_apart(text: str) -> str | None:
    """The text with a space wherever two cells touch, or None if none can be told apart."""
    found = list(_ROW.finditer(text))
    rows = [row[0].rstrip() for row in found]
    if not any(map(cells.has_touching, rows)):
        return None
    parted = _by_columns(rows) or [_BEFORE_SIGN.sub(r"\1 ", row) for row in rows]
    parted = [_after_y(_AFTER_EXPONENT.sub(r"\1 ", row)) for row in parted]
    if parted == rows:
        return None
    each = iter(parted)
    return _ROW.sub(lambda _: next(each), text)


def _after_y(row: str) -> str:
    """Where the mass fills its cell in every row, y is taken to have as many decimals as x."""
    found = re.match(r" *[-+]?\d*\.(\d+) +[-+]?\d*\.(\d+)\.\d", row)
    if not found or len(found[2]) <= len(found[1]):
        return row
    end = found.start(2) + len(found[1])
    return f"{row[:end]} {row[end:]}"


def _by_columns(rows: list[str]) -> list[str] | None:
    """Cells are set to the right. One ends where all rows have a digit, and some then have none."""
    if len(set(map(len, rows))) > 1:
        return None
    chars = np.array(rows, "S").view("S1").reshape(len(rows), -1)
    points = chars == b"."
    if (points.any(0) != points.all(0)).any():
        return None
    digits = np.asarray(((chars >= b"0") & (chars <= b"9")).all(0))
    starts = np.asarray(np.isin(chars, [b" ", b"-", b"+"]).any(0))
    spaced = np.insert(chars, 1 + np.flatnonzero(digits[:-1] & starts[1:]), b" ", axis=1)
    return spaced.view(f"S{spaced.shape[1]}").ravel().astype(str).tolist()
