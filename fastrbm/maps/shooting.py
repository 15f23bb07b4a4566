"""Ray shooting: μ is the number of rays on a pixel over the number it would get without lenses."""

import math

import numpy as np

from fastrbm.arguments import Floats

FINEST_TILE = 32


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
