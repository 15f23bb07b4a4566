"""A bundle's shape at every plane on its way."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm.arguments import Floats
from fastrbm.bundles import Bundles
from fastrbm.planes.stack import MultiPlane
from fastrbm.tracing import traced_arrays

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(eq=False, repr=False)
class PlaneBundles(Bundles):
    """Bundles with shapes, and a leading axis: as they arrive at each plane, then at the source."""

    redshifts: Floats

    def plot(self, index: Any = 0, ax: "Axes | None" = None) -> "Axes":
        """Draws the bundle at `index` of the centres, as it is at each redshift."""
        from fastrbm.plots.bundles import draw_history

        at = np.arange(self.mu[0].size).reshape(self.mu.shape[1:] or 1)[index]
        if np.ndim(at):
            raise ValueError(f"index must pick one bundle out of {self.mu.shape[1:]}")
        rings = self.offsets.reshape(len(self.redshifts), -1, self.n_rays, 2)[:, at]
        return draw_history(rings / self.radius, self.redshifts, ax)


def trace_planes(
    lens: MultiPlane,
    centres: ArrayLike,
    *,
    radius: float = 0.01,
    n_rays: int = 8,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
) -> PlaneBundles:
    """Like `trace_bundles` with shapes, but with a result at every plane, from one pass."""
    if not isinstance(lens, MultiPlane):
        raise TypeError(f"lens must be a MultiPlane, not {type(lens).__name__}")
    stops = np.append(lens.levers, 0)
    arrays = traced_arrays(lens, centres, radius, n_rays, True, threads, solver, tol, stops)
    return PlaneBundles(*arrays, np.array([*(z for z, _ in lens.planes), lens.z_source]))
