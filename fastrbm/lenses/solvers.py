"""The choice between the direct sum and the multipole tree."""

import math
from collections.abc import Container
from dataclasses import dataclass

from fastrbm.core import extension

SOLVERS = ("auto", "direct", "fmm")


@dataclass(slots=True)
class Request:
    """How one call wants its deflections computed, and how many."""

    solver: str
    tol: float
    threads: int
    size: float  # rays or bundles
    n_rays: int  # 0 for single rays
    job: str  # "array", "survey" or "map"


# What the tree costs, in units of one lens summed directly for one ray or bundle: for each ray, for
# each bundle, for each of a map's rays, and to build it, for each lens (in rays, then in bundles).
# Wider vectors speed the direct sum up more than the tree. bench/test_multipole.py checks these.
_TREE_COSTS = {
    "avx512": (300, 95, 5, 570, 130),
    "avx2": (250, 80, 5, 750, 115),
    "baseline": (90, 52, 3, 250, 45),
}


def tolerance(
    request: Request, n_lenses: int, work: float, built: Container[float], limited: bool
) -> float:
    """The tolerance of the tree to use, or 0 for the direct sum.

    `work` is the direct sum's cost for each ray, in point masses, or 0 if there is no other way.
    `built` has the tolerances of trees that exist, and `limited` says that there is an aperture.
    """
    if request.solver != "auto" or not work:
        return request.tol if request.solver == "fmm" and work else 0.0
    if work < 25 and request.job != "map":
        return 0.0
    ray, bundle, shot, *to_build = _TREE_COSTS[extension.build()["isa"] or "baseline"]
    each = bundle * (0.75 + request.n_rays / 32) if request.n_rays else ray
    each = (shot if request.job == "map" else each) * (0.55 - 0.05 * math.log10(request.tol))
    size = max(request.size, 8)
    # Rays that are sparse among the lenses share little of the work.
    cost = each * size * min(math.sqrt(1 + n_lenses / size), 40)
    # An aperture needs the tree either way. Surveys and maps ignore one that is there already, so
    # that their results never depend on earlier calls.
    if not limited and not (request.job == "array" and request.tol in built):
        cost += to_build[request.n_rays > 0] * n_lenses + 700 * each
    return request.tol if cost < work * size else 0.0
