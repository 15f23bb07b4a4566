"""Ray shooting: μ is the number of rays on a pixel over the number it would get without lenses."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.core import extension
from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Grid
from fastrbm.lenses.traits import Traits
from fastrbm.maps.tiling import Tiling


class Shooting:
    """The counts of one map while it is being made."""

    name, unit, dtype, parities, block_size = "rays", "rays", np.uint64, False, 2**16
    default_density, least_density, finest_tile = 250, 1.0, 32
    sums: NDArray[Any]

    def __init__(
        self, traits: Traits, grid: Grid, density: float, parities: bool, threads: int
    ) -> None:
        if parities:
            raise ValueError('parities needs method="polygons"; a ray has no parity of its own')
        self.grid, self.density, self.threads = grid, round(density), threads
        self.shape, self.n_bytes = (1, *grid.n_pix[::-1]), 8 * grid.n_pix[0] * grid.n_pix[1]
        self.origin = np.array(grid.extent[::2]) + grid.pixel / (2 * self.density)
        self.step = ray_lattice(self.density) * grid.pixel

    def add(self, lens: extension.Handle, tiling: Tiling, first: int, end: int) -> int:
        lens.shoot(tiling, first, end, self.grid, self.sums[0], self.threads)
        return end - first

    def gathered(self) -> NDArray[np.uint64]:
        return self.sums[0]

    def finish(self) -> list[Floats]:
        mu = self.sums[0].view(np.float64)
        for row, counted in zip(mu, self.sums[0], strict=True):  # in place, to save a map
            row[:] = counted / self.density
        return [mu]


def ray_lattice(rays_per_pixel: int) -> Floats:
    """Two steps, in pixels, of a nearly square grid with exactly this many rays in each pixel.

    The grid is tilted, so that no two of a pixel's rays share a row or a column. A pixel's edge
    then gains or loses rays one at a time, and not a whole row at once as on an upright grid.
    """
    n = rays_per_pixel
    golden = round(n * (math.sqrt(5) - 1) / 2)
    slopes = [g for g in range(max(golden - 100, 1), golden + 101) if math.gcd(g, n) == 1]
    bases = [_shortest_basis(np.array([1, g]), np.array([0, n])) for g in slopes]
    best = max(bases, key=lambda basis: np.abs(basis.prod(axis=1)).min())
    return best / n


def _shortest_basis(a: Floats, b: Floats) -> Floats:
    """Lagrange's reduction of a plane lattice."""
    while True:
        b = b - round(float(a @ b / (a @ a))) * a
        if b @ b >= a @ a:
            return np.array([a, b])
        a, b = b, a
