"""What comments say of the columns in sentences and lists, which are not read as a header."""

import re
from collections.abc import Sequence

from fastrbm.tables.columns import WAY_OUT, TableError
from fastrbm.tables.names import ROLES, axis_of, hint_of
from fastrbm.tables.text.cells import Line

PROSE = {"and", "are", "for", "in", "is", "of", "the", "then", "to", "with"}
_PLACES = {"position", "positions", "coordinates", "ra"}
_FILLER = PROSE | _PLACES | {"column", "columns", "coordinate"}
# An item of a list: "x, y: the position", "m = column 1", "TTYPE1 = m" or "col 1: mass".
_ITEM = re.compile(
    r"\s*(?:(?:ttype|col\w*)[\s\d,]+[:=]\W*(\w+).*|(\w+)(?:\s*,\s*\w+)*\s*(?:[:=]\s*[^-+\d\s].*)?)",
    re.IGNORECASE,
)


def other_order_in_words(above: Sequence[Line], width: int) -> str | None:
    """Finds the columns in another order than x, y and mass, or the mass as a logarithm.

    If there is little else, that is a header and is refused. Otherwise it is a doubt.
    """
    passages = [(line, re.findall(r"\w+", line.text)) for line in above]
    items = [(line, found) for line in above if (found := _ITEM.fullmatch(line.text))]
    if heads := [(line, word) for line, found in items if _role(word := found[1] or found[2])]:
        passages.append((heads[0][0], [word for _, word in heads]))
    for line, words in passages:
        order = [role for role in dict.fromkeys(map(_role, words)) if role]
        if "x" not in order or len(order) < 2:
            continue
        if "mass" in order and re.search(r"\b(log(10)?|lg|ln)\W+m", line.text, re.IGNORECASE):
            raise TableError("it gives the logarithm of the mass; give the mass", line.number)
        if order != [role for role in ROLES if role in order]:
            doubt = f"speaks of the columns in the order {', '.join(order)}"
            is_title = "y" not in order and bool(PROSE & set(words))
            if not is_title and sum(word.lower() not in _FILLER for word in words) <= width + 2:
                raise TableError(f"it {doubt}; {WAY_OUT}", line.number)
            return f"line {line.number} {doubt}"
    return None


def _role(word: str) -> str | None:
    """Plain words such as "north" suggest an axis only in a row of names."""
    if word.lower() in _PLACES or word.lower() == "dec":
        return "y" if word.lower() == "dec" else "x"
    hint = hint_of(word)
    is_mass = hint == "mass" and not re.fullmatch(r"m_?(sun|sol.*)", word, re.IGNORECASE)
    return hint if is_mass or (hint in ROLES[:2] and "_" in word) else axis_of(word)
