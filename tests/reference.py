"""Slow, obvious calculations to check fastrbm against."""

import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np

import fastrbm as rbm

SAMPLES = Path(__file__).parent / "samples"


def deflection(positions, masses, x):
    """The direct sum in long double, and the sum of its terms' sizes."""
    d = np.asarray(x, np.longdouble)[..., None, :] - positions
    squared = (d**2).sum(-1)
    alpha = ((masses / squared)[..., None] * d).sum(-2)
    return alpha.astype(float), (masses / np.sqrt(squared)).sum(-1).astype(float)


def nearest(positions, masses, x):
    return np.sqrt((((x[:, None] - positions) ** 2).sum(-1) / masses).min(-1))


@mpmath.workdps(60)
def polygon_area_ratio(source_of, centre, radius, n_rays):
    """1/μ, by tracing the vertices to 60 digits; `source_of` maps complex numbers."""
    ring = [mpmath.mpc(*centre) + radius * root for root in mpmath.unitroots(n_rays)]

    def area(polygon):
        return sum((polygon[k - 1].conjugate() * polygon[k]).imag for k in range(n_rays))

    return area([source_of(z) for z in ring]) / area(ring)


def through_points(positions, masses):
    lenses = [(mpmath.mpc(*p), mpmath.mpf(m)) for p, m in zip(positions, masses, strict=True)]
    return lambda z: z - sum(m / (z - p).conjugate() for p, m in lenses)


def one_lens_source_area(mu):
    """The area of sources whose bright image is magnified by more than `mu`."""
    x = (mu / (mu - 1)) ** 0.25
    return np.pi * (x - 1 / x) ** 2


def pixel_means(function, m, n=8):
    """The mean of function(x, y) over each pixel of a map, by the midpoint rule."""
    ny, nx = m.mu.shape
    x = np.linspace(*m.extent[:2], 2 * n * nx + 1)[1::2]
    y = np.linspace(*m.extent[2:], 2 * n * ny + 1)[1::2]
    return function(*np.meshgrid(x, y)).reshape(ny, n, nx, n).mean((1, 3))


def map_by_brute_force(lens, m):
    """A map with pixels of unit area, from numpy.histogram2d of every ray within ±15."""
    axis = (np.arange(-1500, 1500) + 0.5) / 100
    x = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2) @ [[0.8, 0.6], [-0.6, 0.8]]
    y = rbm.trace(lens, x)
    y = y[(np.abs(y) < 3).all(1)]
    return np.histogram2d(y[:, 1], y[:, 0], m.mu.shape, [m.extent[2:], m.extent[:2]])[0] / 1e4


def point_lens(x, y):
    u2 = x**2 + y**2
    return (u2 + 2) / np.sqrt(u2 * (u2 + 4))


def python(script, timeout=120, **settings):
    """Runs a script in a fresh interpreter, and gives what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=timeout, **settings
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()
