"""From the core's unordered pieces of critical curve to smooth, ordered curves."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from fastrbm.core import extension
from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Grid
from fastrbm.images.search import Search

Indices: TypeAlias = NDArray[np.intp]
_PIECE = np.dtype([("start", float, 2), ("end", float, 2), ("half", float)])  # rbm_crossing
_MOST_HALVINGS = 14


@dataclass
class Polylines:
    """Points of critical curves, each with the index of the `following` one, or -1 at an end."""

    critical: Floats
    caustic: Floats
    following: Indices
    curve: Indices
    place: Floats  # along its curve

    @property
    def open_ends(self) -> NDArray[np.bool_]:
        """The first and last points of curves that do not close."""
        return (self.following < 0) | ~np.isin(np.arange(len(self.curve)), self.following)

    def only(self, curves: Indices) -> "Polylines":
        kept = np.isin(self.curve, curves)
        index = np.append(np.cumsum(kept) - 1, -1)
        arrays: tuple[Any, ...] = (
            self.critical,
            self.caustic,
            index[self.following],
            self.curve,
            self.place,
        )
        return Polylines(*(array[kept] for array in arrays))

    def touching(self, field: Grid, slack: float) -> Indices:
        """The curves with a step that comes within `slack` of its length of the field."""
        start, end = self.caustic, self.caustic[self.following]
        end = np.where(self.following[:, None] < 0, start, end)
        reach = np.abs(end - start) / 2 + slack * np.linalg.norm(end - start, axis=1, keepdims=True)
        return np.unique(self.curve[(field.gap((start + end) / 2) <= reach).all(1)])


def coarse_curves(search: Search) -> Polylines:
    """Those whose caustics may be in the search's field, which may cut them short."""
    from scipy.sparse import csgraph, csr_array

    inputs = search.native, search.settings(0), search.centres
    box = search.field.centre, search.field.half_width
    pieces = np.frombuffer(extension.find_crossings(*inputs, *box, search.request.threads), _PIECE)
    points = np.array(pieces["start"])
    caustic = search.determinants(points)[0]
    count, following = len(pieces), _following(pieces, (search.field.gap(caustic) < 0).all(1))
    linked = np.flatnonzero(following >= 0)
    graph = csr_array((np.ones(len(linked), np.int8), (linked, following[linked])), (count, count))
    curve = csgraph.connected_components(graph, directed=False)[1] if count else following
    # Each point's distance from the end of its curve, by doubling. A loop is cut at any point.
    last = np.zeros(curve.max(initial=-1) + 1, np.intp)
    last[curve] = np.arange(count)
    last[curve[following < 0]] = np.flatnonzero(following < 0)
    ahead, steps = following.copy(), np.ones(count)
    ahead[last], steps[last] = last, 0
    while (ahead != last[curve]).any():
        steps, ahead = steps + steps[ahead], ahead[ahead]
    return Polylines(points, caustic, following, curve, -steps)


def _following(pieces: NDArray[np.void], in_field: Any) -> Indices:
    """The piece that starts where each ends.

    A curve that dips into a large cell leaves a gap. Within the field that is the only kind of
    gap, so a wider one may be closed there.
    """
    from scipy.spatial import KDTree

    following = np.full(len(pieces), -1)
    half = pieces["half"]
    widest = np.maximum(100 * half, 1e-3 * np.ptp(pieces["start"]) if len(half) else 0) * in_field
    for gap in (1e-4 * half, 4 * half, widest, widest):
        ends = np.flatnonzero(following < 0)
        starts = np.setdiff1d(np.arange(len(pieces)), following)
        if len(pieces) < 2 or not len(starts):
            break
        tree = KDTree(pieces["start"][starts], balanced_tree=False)
        distances, nearest = tree.query(pieces["end"][ends], 2)
        nearest = np.minimum(nearest, len(starts) - 1)  # A lone start has no second.
        choice = np.arange(len(ends)), (starts[nearest[:, 0]] == ends).astype(int)
        distance, start = distances[choice], starts[nearest[choice]]
        near = np.flatnonzero(distance < gap[ends])
        near = near[np.argsort(distance[near], kind="stable")]
        near = near[np.unique(start[near], return_index=True)[1]]
        following[ends[near]] = start[near]
    return following


def smoothed(lines: Polylines, search: Search, field: Grid) -> Polylines:
    """Halves each step at whose ends either curve turns sharply, and so closes in on the cusps."""
    sharpest = np.cos(np.clip(0.02 * np.sqrt(len(lines.curve) / 2000), 0.02, 0.4))
    todo = np.flatnonzero(lines.following >= 0)
    for halving in range(1, _MOST_HALVINGS + 1):
        before = np.full(len(lines.curve) + 1, -1)
        before[lines.following] = np.arange(len(lines.curve))
        after = lines.following[todo]
        four = [before[todo], todo, after, lines.following[after]]
        four[0], four[3] = (
            np.where(four[0] < 0, todo, four[0]),
            np.where(four[3] < 0, after, four[3]),
        )
        critical, caustic = (
            np.diff([c[k] for k in four], axis=0) for c in (lines.critical, lines.caustic)
        )
        length, moved = (np.hypot(*steps[1].T) for steps in (critical, caustic))
        noise = 100 * search.noise + 1e-13 * np.abs(lines.critical[todo]).sum(1) + 1e-12 * length
        in_field = (field.gap(lines.caustic[todo]) < moved[:, None]).all(1)
        coarse = in_field & (moved > max(field.half_width) / 4)
        split = _turns(critical, sharpest) | (moved > noise) & (coarse | _turns(caustic, sharpest))
        todo, after, step = todo[split], after[split], critical[1][split]
        if not len(todo):
            break
        middle, source, found = _on_curve(
            search, lines.critical[todo] + step / 2, step[:, ::-1] * [-1, 1]
        )
        todo, after = todo[found], after[found]
        new = len(lines.curve) + np.arange(len(todo))
        lines.following[todo] = new
        more = (
            middle[found],
            source[found],
            after,
            lines.curve[todo],
            lines.place[todo] + 0.5**halving,
        )
        joined: Any = map(np.concatenate, zip(vars(lines).values(), more, strict=True))
        lines = Polylines(*joined)
        todo = np.concatenate([todo, new])
    return lines


def _turns(steps: Floats, cosine: float) -> NDArray[np.bool_]:
    """Whether the middle one of three steps is at a sharp angle to either of the others."""
    lengths = np.hypot(steps[..., 0], steps[..., 1])
    return ((steps[::2] * steps[1]).sum(-1) < cosine * lengths[::2] * lengths[1]).any(0)


def _on_curve(
    search: Search, x: Floats, normal: Floats
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Moves points along `normal` to where det J = 0, by secants. Gives their sources too."""
    earlier, t = np.full(len(x), 0.01), np.zeros(len(x))
    previous = search.determinants(x + 0.01 * normal)[1]
    for _ in range(4):
        value = search.determinants(x + t[:, None] * normal)[1]
        with np.errstate(all="ignore"):
            step = np.nan_to_num(value * (t - earlier) / (previous - value), posinf=0, neginf=0)
        step *= np.abs(t - earlier) > 1e-9
        earlier, previous, t = t, value, np.clip(t + step, -0.5, 0.5)
    x = x + t[:, None] * normal
    return x, search.determinants(x)[0], (np.abs(step) < 1e-4) & (np.abs(t) < 0.5)
