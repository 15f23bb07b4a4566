"""Probing a lens at fixed points."""

import warnings
from collections.abc import Sequence

import numpy as np

from fastrbm.core.arguments import Floats
from fastrbm.core.extension import Handle
from fastrbm.core.pixels import Grid

# Roberts's R2 sequence, which covers a square evenly and falls in step with no lattice.
_SQUARE = 2 * (np.outer(np.arange(1, 4097), [0.7548776662466927, 0.5698402909980532]) % 1) - 1


def spread_over(field: Grid, count: int) -> Floats:
    """Up to 4,096 points, always the same."""
    return field.centre + _SQUARE[:count] * field.half_width


def deflection_if_defined(lens: Handle, x: Floats) -> Floats | None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            lens.trace_rays(x, alpha := np.empty_like(x), False, 0)
    except Exception:
        return None
    return alpha


def rounded_deflections(lens: Handle, fields: Sequence[Grid]) -> list[float | Floats]:
    """All over each field where there are any, in steps of about 10⁻⁷ of their usual size."""
    rounded = []
    for field in fields:
        alpha = deflection_if_defined(lens, spread_over(field, 4096))
        if alpha is not None and (sizes := np.abs(alpha[np.isfinite(alpha)])).any():
            step = 2.0 ** (np.frexp(np.median(sizes[sizes > 0]))[1] - 24)
            rounded += [step, np.round(np.nan_to_num(alpha, posinf=0, neginf=0) / step) + 0.0]
    return rounded
