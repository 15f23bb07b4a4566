"""Which of a table's columns are x, y and the mass."""

import re
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

Choice: TypeAlias = Sequence[str | int] | None

ROLES = ("x", "y", "mass")
WAY_OUT = "choose x, y and optionally mass by name or position (from 0) with columns= or --columns"
_USUAL = {"x": "x", "x1": "x", "y": "y", "x2": "y", "m": "mass", "mass": "mass", "masses": "mass"}
UNIT = re.compile(r"\s*(\[[^\]]*\]|\([^)]*\))")


class TableError(ValueError):
    """A fault in a table, to which the reader adds the file's name."""

    def __init__(self, fault: str, line: int | None = None) -> None:
        super().__init__(fault)
        self.line = line


def checked_choice(columns: Any) -> Choice:
    if columns is None:
        return None
    chosen = (
        columns.split(",")
        if isinstance(columns, str)
        else np.array(columns, object, ndmin=1).tolist()
    )
    chosen = [int(c) if str(c).strip().isdecimal() else c for c in chosen]
    if len(chosen) not in (2, 3) or not all(
        isinstance(c, str) or (type(c) is int and c >= 0) for c in chosen
    ):
        raise ValueError(f"columns must be two or three names or positions, not {columns!r}")
    return chosen


def _plain(name: str) -> str:
    return UNIT.sub("", name).strip().lower()


def role_of(name: str) -> str | None:
    return _USUAL.get(re.sub(r"[_ ]", "", _plain(name)))


def is_header(names: Sequence[str], choice: Choice) -> bool:
    if asked := [_plain(c) for c in choice or () if isinstance(c, str)]:
        return set(asked) <= set(map(_plain, names))
    return {"x", "y"} <= set(map(role_of, names))


def by_position(choice: Choice) -> list[int] | None:
    positions = [c for c in choice or () if isinstance(c, int)]
    return positions if choice and len(positions) == len(choice) else None


def pick(
    names: Sequence[str] | None, width: int, choice: Choice, line: int | None = None
) -> list[int]:
    """The positions of x, y and, if there is one, the mass."""
    try:
        if choice is not None:
            picked = [_find(names, width, column) for column in choice]
            if len(set(picked)) < len(picked):
                raise TableError("the same column is chosen twice")
            return picked
        if names is not None:
            return _usual(names)
        if width not in (2, 3):
            raise TableError(f"{width} columns have no names")
        return list(range(width))
    except TableError as error:
        present = "" if names is None else f" (the columns are {', '.join(names)[:200]})"
        raise TableError(f"{error}{present}; {WAY_OUT}", line) from None


def _find(names: Sequence[str] | None, width: int, column: str | int) -> int:
    if isinstance(column, int):
        if column >= width:
            raise TableError(f"there is no column {column}, only 0 to {width - 1}")
        return column
    found = [i for i, name in enumerate(names or ()) if name == column]
    found = found or [i for i, name in enumerate(names or ()) if _plain(name) == _plain(column)]
    if len(found) != 1:
        raise TableError(f'{len(found) or "no"} columns are named "{column}"')
    return found[0]


def _usual(names: Sequence[str]) -> list[int]:
    found = {role: [i for i, name in enumerate(names) if role_of(name) == role] for role in ROLES}
    for role, places in found.items():
        if len(places) > 1 or (not places and role != "mass"):
            raise TableError(f"{len(places) or 'no'} columns have a usual name for {role}")
    for name in () if found["mass"] else names:
        # Unit masses in place of a column that we failed to recognise would be silently wrong.
        if re.search(r"mass|^m([\W_\d]|sun|sol|star|vir)|theta_?e|weight", _plain(name)):
            raise TableError(f'"{name}" may or may not be the mass')
    return [places[0] for places in found.values() if places]
