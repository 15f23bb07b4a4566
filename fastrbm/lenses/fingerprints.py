"""A lens's part in the identity of a job."""

from collections.abc import Sequence
from typing import Any

from fastrbm.core.pixels import Grid
from fastrbm.lenses.base import Lens, checked_lens
from fastrbm.lenses.custom import CustomLens
from fastrbm.lenses.digests import digest, digest_of_inputs
from fastrbm.lenses.sampling import rounded_deflections
from fastrbm.lenses.solvers import Request
from fastrbm.runs.identity import FORMER
from fastrbm.runs.ranks import Ranks


def fingerprints(lens: Lens, fields: Sequence[Grid] = ()) -> tuple[str, str]:
    """Digests of its inputs, and of its values. Either shows that two lenses are the same.

    A user's function is known by what it does in the job's `fields`.
    """
    functions: list[CustomLens] = []

    def of_inputs(value: Any) -> Any:
        if isinstance(value, CustomLens):
            functions.append(value)
            sampled = value._handle and rounded_deflections(value._handle, fields)
            return digest_of_inputs(value.name, sampled) if sampled else value._digest
        return _of_inputs(value, "inputs", of_inputs)

    def as_in_first_release(value: Any) -> Any:
        if isinstance(value, CustomLens):
            return value._sampled_along_a_line()
        if isinstance(value, Lens):
            return digest(value._tag, value._values(), as_in_first_release)
        return value

    inputs = of_inputs(lens)
    if not (functions and fields):
        return inputs, lens._digest
    if lens._traits().z_source is not None:  # Rays meet a later plane outside the job's field.
        stack = lens._build(Request("direct", 1e-9, 0, 0, 0, "array"))
        inputs = digest_of_inputs(inputs, rounded_deflections(stack, fields))
    return inputs, FORMER + as_in_first_release(lens)


def common_lens(lens: Lens, ranks: Ranks) -> Lens:
    """Rank 0's lens, if those of the ranks differ only by seeds that were left to chance."""
    drawn: list[bool] = []

    def of_choices(value: Any) -> Any:
        if origin := getattr(value, "_origin", None):
            drawn.append(origin.chosen != origin.inputs)
        return _of_inputs(value, "chosen", of_choices)

    checked_lens(lens)
    if ranks.size == 1:
        return lens
    chosen = of_choices(lens)
    alike = ranks.from_first(chosen) == chosen and any(drawn)
    return ranks.from_first(lens) if ranks.from_each(alike).all() else lens


def _of_inputs(value: Any, which: str, of_part: Any) -> Any:
    if not isinstance(value, Lens):
        return value
    if value._origin is not None:
        return getattr(value._origin, which)
    return digest(value._tag, value._inputs(), of_part)
