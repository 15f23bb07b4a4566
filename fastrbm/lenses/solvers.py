"""The choice between the direct sum and the multipole tree."""

import math
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

from fastrbm.core import arguments, extension
from fastrbm.core.accuracy import warn

SOLVERS = ("auto", "direct", "fmm")

# What the tree costs, in units of one lens summed directly for one ray or bundle: for each ray, for
# each bundle, for each of a map's rays, and to build it, for each lens (in rays, then in bundles).
# Wider vectors speed the direct sum up more than the tree. bench/test_multipole.py checks these.
TREE_COSTS = {
    "avx512": (300, 95, 5, 570, 130),
    "avx2": (250, 80, 5, 750, 115),
    "baseline": (90, 52, 3, 250, 45),
}


@dataclass(slots=True)
class Request:
    """How one call wants its deflections computed, and how many."""

    solver: str
    tol: float
    threads: int
    size: float  # rays or bundles
    n_rays: int  # 0 for single rays
    job: str  # "array", "histogram", "rays" or "polygons"
    imposed: Sequence[str] | None = None
    """The solver of each ensemble in turn, if another rank or an earlier run has chosen them."""
    isa: str | None = None
    """The instruction set to choose for, if not this CPU's."""
    chosen: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls, solver: Any, tol: Any, threads: Any, size: float, n_rays: int = 0, job: str = "array"
    ) -> "Request":
        if type(tol) is float and threads is None and (solver, tol) == ("auto", 1e-9):
            return cls("auto", 1e-9, 0, size, n_rays, job)
        solver = arguments.choice("solver", solver, SOLVERS)
        tol = arguments.number("tol", tol, 1e-13, 1e-3)
        return cls(solver, tol, arguments.threads(threads), size, n_rays, job)

    def tolerance(
        self, n_lenses: int, pair_cost: float, built: Container[float], limited: bool
    ) -> float:
        """The tolerance of the tree for the next ensemble, or 0 for the direct sum.

        `pair_cost` is that of one lens, in point masses, or 0 if the tree cannot serve it. `built`
        has the tolerances of trees that exist, and `limited` says that there is an aperture.
        """
        if not (work := n_lenses * pair_cost):
            if self.solver == "fmm" and n_lenses > 1:
                warn(
                    'solver="fmm" has no effect on profiles that never end, which are summed '
                    "directly; leave it out, or give NFW halos an r_trunc"
                )
            return 0.0
        solver = self.solver
        if self.imposed is not None:
            solver = self.imposed[len(self.chosen)]
            if self.solver not in ("auto", solver):
                warn(f'the checkpoint began with solver="{solver}", and goes on with that')
        elif solver == "auto":
            few = work < 25 and self.job != "rays"
            solver = "direct" if few or work <= self._tree_cost(n_lenses, built, limited) else "fmm"
        self.chosen += (solver,)
        return self.tol if solver == "fmm" else 0.0

    def _tree_cost(self, n_lenses: int, built: Container[float], limited: bool) -> float:
        """For each ray or bundle, in point masses that are summed directly."""
        isa = self.isa or extension.build()["isa"] or "baseline"
        ray, bundle, shot, *to_build = TREE_COSTS[isa]
        each = bundle * (0.75 + self.n_rays / 32) if self.n_rays else ray
        each = {"rays": shot, "polygons": 3 * shot}.get(self.job, each)
        each *= 0.55 - 0.05 * math.log10(self.tol)
        if self.job in ("rays", "polygons"):
            # Whatever its pixels, a map probes for its images with more rays than a tree costs.
            return each
        size = max(self.size, 8)
        # Rays that are sparse among the lenses share little of the work.
        cost = each * min(math.sqrt(1 + n_lenses / size), 40)
        # An aperture needs the tree either way. Histograms and maps ignore one that is there
        # already, so that their results never depend on earlier calls.
        if not limited and not (self.job == "array" and self.tol in built):
            cost += (to_build[self.n_rays > 0] * n_lenses + 700 * each) / size
        return cost
