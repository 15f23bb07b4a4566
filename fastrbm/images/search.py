"""Sets up the core's search for a lens, checks its counts, and retries where they do not fit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.core import arguments, extension
from fastrbm.core.arguments import Floats
from fastrbm.core.memory import require_memory
from fastrbm.core.pixels import Grid
from fastrbm.images.centres import Centres, as_poles, centres_from, largest_stretch
from fastrbm.images.singularities import singular_centres
from fastrbm.lenses.base import Lens, build, traits_of
from fastrbm.lenses.bounds import Bounds
from fastrbm.lenses.solvers import Request
from fastrbm.lenses.traits import Traits
from fastrbm.planes.stack import MultiPlane, traits_at
from fastrbm.tracing.bundles import ring_directions
from fastrbm.tracing.rays import bundles_through

# rbm_total and rbm_image of csrc/images/search.h.
TOTAL = np.dtype(
    [("mu", float), *((n, np.int32) for n in ("parity", "hidden", "caustic", "failed"))]
)
IMAGE = np.dtype([("at", float, 2), ("mu", float), ("trace", float), ("source", np.int64)])
_MOST_POLES = 300_000


def request_for(lens: Lens, n_sources: float, solver: Any, tol: Any, threads: Any) -> Request:
    n_lenses = sum(scales.number for scales in traits_of(lens).scales)
    return Request.checked(solver, tol, threads, 20 * n_sources + 50 * n_lenses, 4, "histogram")


def box_around(points: Floats) -> Grid:
    low, high = points.min(0), points.max(0)
    return Grid(tuple((high - low) / 2), tuple((high + low) / 2), (10**6, 10**6))


class Search:
    """Finds the images of sources within `field`.

    With `nearer`, a distance ratio and the centres in front of it, they are on a plane of a stack.
    """

    def __init__(
        self, lens: Lens, request: Request, field: Grid, nearer: tuple[float, Centres] | None = None
    ) -> None:
        self.lens, self.request, self.field, self.nearer = lens, request, field, nearer
        self.source_ratio = nearer[0] if nearer else 0.0
        traits = (
            traits_at(lens, self.source_ratio) if isinstance(lens, MultiPlane) else traits_of(lens)
        )
        bounds, scale = _bounds_from_afar(traits, field)
        self.jacobian = bounds.smooth_jacobian()
        low, high = bounds.enclosing_box(field)
        self.middle, self.planned = (low + high) / 2, replace(request)
        self.half = max(float((high - low).max()), 1e-3 * float(np.abs(self.middle).max()), 1e-30)
        self.native = build(lens, self.planned)
        least = min((scales.least for scales in traits.scales), default=math.inf)
        self.step = max(1e-16 * min(least or self.half, self.half), arguments.MIN_LENGTH)
        self.n_rays = 4 if traits.differenced else 2
        self.focus, self.widest, self.grading = self._resolution(traits, scale)
        inexact = self.request.tol / 100 if "fmm" in self.planned.chosen else 0
        self.noise = (inexact + 4e-16) * math.sqrt(bounds.mass)
        # The index theorem: parities add up to this, give or take those that cannot be resolved.
        self.parity, self.unresolved = int(np.sign(np.linalg.det(self.jacobian))), 0
        if isinstance(lens, MultiPlane):
            self.unfinished = nearer[1] if nearer else self._centres_of_stack(lens)
            far = 2 * (
                math.hypot(*field.half_width) + self.half * float(largest_stretch(self.jacobian))
            )
            poles = as_poles(self.unfinished, self.mapping, np.array(field.centre), far)
            self.centres, winding, self.unresolved = poles
        else:
            self.centres = centres_from(traits.centre_rows())
            extension.find_cores(self.native, self.step, self.centres, request.threads)
            winding = int(np.count_nonzero(self.centres["mass"]))
        self.parity -= winding
        if traits.differenced:
            self._add_singularities(scale)

    def _add_singularities(self, scale: float) -> None:
        """A function's bounds are sampled about the origin, and its lenses may lie far from it."""
        size = max(*self.field.half_width, 1e-3 * scale)
        squares = [(self.focus, size * 8.0**k) for k in range(-1, 4)]
        squares += [(np.zeros(2), scale * 16.0**k) for k in range(-3, 2)]
        found = singular_centres(self.mapping, self.jacobian, squares)
        self.centres = np.concatenate([self.centres, found])
        x = self.focus + np.geomspace(size / 8, 8 * scale, 12)[:, None, None] * ring_directions(16)
        deflections = np.linalg.solve(self.jacobian, self.mapping(x)[0].reshape(-1, 2).T).T
        reach = np.nanmax(np.abs(deflections - x.reshape(-1, 2)), initial=0)
        farthest = np.abs(found["at"] - self.middle).max(initial=0)
        self.half = max(2 * float(farthest), self.half) + 2 * float(reach)

    def _resolution(self, traits: Traits, scale: float) -> tuple[Floats, float, float]:
        """Grids and users' functions may have structure anywhere, so cells start small."""
        image = np.linalg.solve(self.jacobian, self.field.centre).astype(float)
        if traits.differenced:
            return image, min(scale, self.half) / 64, 1 / 16
        if traits.pixel == math.inf:
            return image, math.inf, 0.0
        periodic = traits.grid_radius == math.inf
        radius = self.half if periodic else traits.grid_radius
        widest = max(traits.pixel, radius / 128)
        return image * periodic, widest, min(widest / radius, 0.25)

    def _centres_of_stack(self, stack: MultiPlane) -> Centres:
        """A lens is wherever the planes in front of it make an image of it."""
        found = centres_from(np.empty((0, 6)))
        for (_, lens), ratio in zip(stack.planes, stack.distance_ratios, strict=True):
            own = centres_from(traits_of(lens).centre_rows())
            if len(own) and ratio < stack.distance_ratios[0]:
                if len(own) * len(found) > _MOST_POLES:
                    raise ValueError(
                        "each lens has an image beside each lens in front of it, and over "
                        f"{_MOST_POLES:,} are too many to follow; use magnification_map"
                    )
                front = Search(stack, self.request, box_around(own["at"]), (ratio, found))
                images = front.run(np.array(own["at"]), 0, keep=True)[2]
                own = own[images["source"]]
                own["at"] = images["at"]
                stretch = largest_stretch(front.mapping(np.array(own["at"]))[1])
                for name, power in (("core", 1), ("smooth", 1), ("mass", 2)):
                    own[name] /= stretch**power
            own["bound"] *= 4  # for what the planes behind may make of it
            found = np.concatenate([found, own])
        return found

    def mapping(self, x: Floats) -> tuple[Floats, Floats]:
        """The source positions and the Jacobians at `x`."""
        ratios = np.array([self.source_ratio]) if self.source_ratio else None
        ring = self.request.threads, self.step, 4, True
        bundles = bundles_through(self.native, np.array(x), *ring, source_ratios=ratios)
        return bundles.source.reshape(x.shape), bundles.jacobian.reshape(*x.shape, 2)

    def determinants(self, x: Floats) -> tuple[Floats, Floats]:
        """The source positions and det J at `x`, for the lens's own source."""
        bundles = bundles_through(self.native, x, self.request.threads, self.step, 4)
        return bundles.source, bundles.source_area / (2 * self.step**2)

    def settings(self, rtol: float, attempt: int = 0) -> dict[str, Any]:
        """Each attempt trusts its cells less, and shifts their borders off the last one's."""
        shift = np.array([0.0731415926, 0.1127182818]) * self.half / (1 + attempt)
        own = {name: getattr(self, name) for name in ("source_ratio", "half", "step", "n_rays")}
        cells = {"widest": self.widest / 2**attempt, "grading": self.grading / 2**attempt}
        margins = {"safety": 1.5 * 3**attempt, "noise": self.noise, "rtol": rtol}
        return own | cells | margins | {"middle": self.middle + shift, "focus": self.focus}

    def run(
        self, sources: Floats, rtol: float, *, keep: bool, attempt: int = 0
    ) -> tuple[Floats, NDArray[np.bool_], NDArray[Any]]:
        """Each source's total μ and whether it is complete; and the images, to `keep` them."""
        n_images = len(sources) * (1 + len(self.centres) * (rtol == 0)) * keep
        require_memory(
            80 * len(sources) + 200 * n_images, f"the images of {len(sources):,} sources"
        )
        totals = np.empty(len(sources), TOTAL)
        inputs = self.native, self.settings(rtol, attempt), self.centres, sources
        images = np.frombuffer(
            extension.find_images(*inputs, totals, keep, self.request.threads), IMAGE
        )
        lacking, allowed = self.parity - totals["parity"], totals["hidden"] + self.unresolved
        least = -allowed if isinstance(self.lens, MultiPlane) else 0
        complete = (least <= lacking) & (lacking <= allowed) & (totals["mu"] > 0)
        complete &= (totals["caustic"] | totals["failed"]) == 0
        mu = np.where(totals["caustic"], np.inf, totals["mu"])
        if attempt == 2 or complete.all():
            return mu, complete, images
        again = np.flatnonzero(
            ~complete & (np.isfinite(mu) | ("fmm" in self.planned.chosen and not attempt))
        )
        if len(again):
            finer = self if attempt else self._with_exact_solver()
            mu[again], complete[again], more = finer.run(
                sources[again], rtol / 100, keep=keep, attempt=attempt + 1
            )
            more["source"] = again[more["source"]]
            images = np.concatenate([images[~np.isin(images["source"], again)], more])
        return mu, complete, images

    def _with_exact_solver(self) -> "Search":
        if "fmm" not in self.planned.chosen or self.request.tol <= 1e-13:
            return self
        if "exact" not in vars(self):
            request = replace(self.request, tol=1e-13, imposed=self.planned.chosen)
            self.exact = Search(self.lens, request, self.field, self.nearer)
        return self.exact


def _bounds_from_afar(traits: Traits, field: Grid) -> tuple[Bounds, float]:
    """A user's function is sampled ever farther out, until its sheet and shear have settled."""
    scale = float(np.abs(field.extent).max()) or 1e-6
    bounds = traits.bounds(scale)
    for _ in range(12 * traits.differenced):
        wider = traits.bounds(10 * scale)
        if np.abs(wider.hessian - bounds.hessian).max() < 1e-3:
            break
        scale, bounds = 10 * scale, wider
    return bounds, scale
