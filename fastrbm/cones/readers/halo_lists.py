"""The text of a halo list from Rockstar or Consistent Trees: its header, and its rows in blocks."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import Floats, PathLike
from fastrbm.tables.columns import TableError
from fastrbm.tables.sources import unpacked_chunks
from fastrbm.tables.text import cells
from fastrbm.tables.text.encodings import decode_in_blocks, is_text
from fastrbm.tables.text.layout import Layout, delimiter_for
from fastrbm.tables.text.rows import read_carefully, read_clean

_BLOCK = 2**22
_GAP = r'[\s,;|"]*'  # A spreadsheet puts its separator between the header's words too.
_NUMBER = rf"{_GAP}([-+]?\d*[.,]?\d+(?:e[-+]?\d+)?)"
_FACTS = {
    "a": rf"^\W*a{_GAP}=",
    "Om": rf"\b(?:Om|Omega_M){_GAP}=",
    "Ol": rf"\b(?:Ol|Omega_L){_GAP}=",
    "h": rf"(?<![/\w])h0?{_GAP}=",
    "Box size": rf"\bbox{_GAP}size{_GAP}[:=]",
}


def is_halo_list(path: PathLike) -> bool:
    start = next(unpacked_chunks(path, 2**16), b"")
    if not is_text(start[:4096]):
        return False
    text = "".join(decode_in_blocks([start], path))
    return text[:3].lower() == "#id" or any(map(_names_on, text.split("\n")))


def _names_on(line: str) -> list[str] | None:
    """Consistent Trees numbers its first columns, as in x(17)."""
    text = cells.comment_in(line) or line
    for delimiter in reversed(cells.DELIMITERS):
        names = [
            re.sub(r"\(\d+\)$", "", n.lower().strip('"')) for n in cells.split(text, delimiter)
        ]
        if {"x", "y", "z"} <= set(names):
            return names
    return None


class HaloList:
    """Reads down to the first row when it is made. `rows` reads on from there, once."""

    def __init__(self, path: PathLike) -> None:
        self._path, self._blocks = path, decode_in_blocks(unpacked_chunks(path, _BLOCK), path)
        self._text, self._first = next(self._blocks, ""), ""
        if self._text.count("\n") < 1000:
            self._text += next(self._blocks, "")
        self.names: list[str] = []
        self._line, self._offset, names_line = 0, len(self._text), ""
        for number, line, offset in cells.lines_of(self._text):
            if not self.names and (names := _names_on(line)):
                self.names, names_line = names, line
            elif self.names and cells.comment_in(line) is None and _is_row(line):
                self._line, self._offset, self._first = number, offset, line
                break
        self.header = self._text[: self._offset]
        if not self.names:
            raise TableError("it is not a Rockstar catalogue: no header names the columns X, Y, Z")
        if re.search(r"^#tree \d+$", self.header, re.MULTILINE):
            raise TableError("it holds merger trees; give the hlist_*.list of one time")
        self._numbered = bool(re.search(r"\bz\(\d+\)", names_line, re.IGNORECASE))
        self._delimiter = delimiter_for(self._first, names_line, len(self.names))

    def fact(self, name: str) -> float:
        found = re.search(_FACTS[name] + _NUMBER, self.header, re.MULTILINE | re.IGNORECASE)
        value = float(found[1].replace(",", ".")) if found else np.nan
        if not (value > 0 or (name == "Ol" and found)):
            raise TableError(f'its header does not give "{name}"; build Halos from its columns')
        return value

    def rows(self, wanted: list[str]) -> Iterator[Floats]:
        if missing := [name for name in wanted if name not in self.names]:
            raise TableError(f"it has no column {missing[0]}")
        if not self._first:
            return
        first = cells.split(self._first, self._delimiter)
        names = self._names_for(len(first), wanted)
        picked = [names.index(name) for name in wanted]
        layout = Layout(self._line, 0, self._delimiter, len(first), picked)
        decimal = "," if "," in "".join(first) and "." not in self._first else "."
        for body in chain([self._text[self._offset :]], self._blocks):
            if not body.endswith("\n"):
                self._check_end(body, first, layout)
            if "#" in body:
                self._require_one_time(body)
            table = read_clean(body, layout, None) if decimal == "." else None
            if table is None or not np.isfinite(table).all():
                table = read_carefully(body, layout, wanted, decimal, grouped=False)[:, 1:]
            yield table
            layout = replace(layout, line=layout.line + body.count("\n"))

    def _names_for(self, width: int, wanted: list[str]) -> list[str]:
        names = self.names
        # find_parents copies the whole header, but only the first cells of each row, and adds PID.
        from_find_parents = len(names) > width and names[-1] == "pid"
        if from_find_parents:
            names = [*names[: width - 1], "pid"]
        counts = f"the header has {len(self.names)} names, but the first row has {width} cells"
        if not set(wanted) <= set(names[:width]):
            raise TableError(f"{counts}; the file may be cut off", self._line)
        if len(names) != width and not self._numbered:
            warn(f"{self._path}: {counts}, so they are matched from the left; mend the header")
        return names

    def _require_one_time(self, body: str) -> None:
        for value in re.findall(_FACTS["a"] + _NUMBER, body, re.MULTILINE | re.IGNORECASE):
            if float(value.replace(",", ".")) != self.fact("a"):
                raise TableError("it joins lists of several scale factors; give each by itself")

    def _check_end(self, body: str, first: list[str], layout: Layout) -> None:
        """These programs end every row, so a last one with no end may have lost some digits."""
        line = body.rpartition("\n")[2]
        if cells.comment_in(line) is not None or not (row := cells.split(line, layout.delimiter)):
            return
        ours, usual = (re.sub(r"\d", "0", re.sub(r"^-?\d*", "", r[-1])) for r in (row, first))
        if len(row) == layout.width and (row[-1] == "-1" or (ours and ours == usual)):
            return
        fault = "its last row has no end, so the file may be cut off; copy it again"
        if len(row) != layout.width or layout.width - 1 in layout.picked:
            raise TableError(f"{fault}, or end that line", layout.line + body.count("\n"))
        warn(f"{self._path}: {fault}, or end that line")


def _is_row(line: str) -> bool:
    """A title may hold a number or two."""
    ways = (cells.split(line, delimiter) for delimiter in cells.DELIMITERS)
    return any(sum(map(cells.looks_numeric, row)) > max(1, len(row) / 2) for row in ways)
