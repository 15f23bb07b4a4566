"""Finds the sharp peaks of a user's function, which does not say where they are."""

from collections.abc import Sequence

import numpy as np

from fastrbm.core.arguments import Floats
from fastrbm.images.centres import CENTRE, Centres, Mapping

_SIDE, _MOST = 48, 400
_GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, _SIDE) + 1e-3] * 2), -1)
_AROUND = np.stack(np.meshgrid(*[np.arange(-2, 3)] * 2), -1).reshape(-1, 2) + np.array(
    [0.031, 0.017]
)


def singular_centres(
    mapping: Mapping, smooth: Floats, squares: Sequence[tuple[Floats, float]]
) -> Centres:
    """Closes in on each peak of the Jacobian, less the `smooth` one, in these squares.

    Each square is a middle and a half side.
    """

    def strength(x: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            source, jacobian = mapping(x)
            deflection = np.linalg.norm(x @ smooth.T - source, axis=-1)
            return np.nan_to_num(np.linalg.norm(jacobian - smooth, axis=(-2, -1))), deflection

    x = np.array([middle + half * _GRID for middle, half in squares])
    values = strength(x)[0]
    windows = np.lib.stride_tricks.sliding_window_view(values, (3, 3), axis=(1, 2))
    inner = values[:, 1:-1, 1:-1]
    peaks = (inner == windows.max((-2, -1))) & (inner > 1.5 * windows.min((-2, -1)) + 1e-6)
    best = np.argsort(-inner[peaks])[:_MOST]
    at, first = x[:, 1:-1, 1:-1][peaks][best], inner[peaks][best]
    step = np.array([half for _, half in squares])[np.nonzero(peaks)[0][best]] * 2 / _SIDE
    last, bound, todo = first.copy(), np.zeros(len(at)), np.arange(len(at))
    while len(todo):
        step[todo] /= 2
        tried = at[todo, None] + step[todo, None, None] * _AROUND
        values, deflections = strength(tried)
        chosen = np.arange(len(todo)), values.argmax(1)
        at[todo], last[todo], bound[todo] = tried[chosen], values[chosen], deflections[chosen]
        # Within a peak's core it has stopped rising; and a function is differenced over 1e-7.
        rising = values.max(1) > 1.2 * values.min(1)
        todo = todo[rising & (step[todo] > 3e-6 * (np.abs(at[todo]).sum(1) + bound[todo]) + 1e-60)]
    sharp = np.flatnonzero(last > 10 * first)
    sharp = sharp[np.argsort(step[sharp])]
    apart = np.linalg.norm(at[sharp, None] - at[sharp], axis=-1) > 8 * step[sharp, None]
    sharp = sharp[(apart | ~np.tri(len(sharp), k=-1, dtype=bool)).all(1)]
    centres = np.zeros(len(sharp), CENTRE)
    centres["at"], centres["bound"] = at[sharp], bound[sharp]
    is_singular = step[sharp] <= 3e-6 * (np.abs(at[sharp]).sum(1) + bound[sharp]) + 1e-60
    centres["core"], centres["smooth"] = np.array([is_singular, ~is_singular]) * 4 * step[sharp]
    return centres
