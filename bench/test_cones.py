"""Projecting particles, and tracing through grids."""

import numpy as np
import pytest
from footprint import megabytes
from numpy.testing import assert_allclose
from release import speed_up
from scipy import ndimage
from snapshots import COSMOLOGY, MASS, SIDE, write_gadget4

import fastrbm as rbm
from fastrbm.cones.projection import project
from fastrbm.cones.slabs import Copy, Slab
from fastrbm.lenses.poisson import periodic_deflection


@pytest.mark.parametrize("threads", [0, 1])
def test_projection_against_histogram2d(race, threads):
    rng = np.random.default_rng(1)
    positions, masses = rng.uniform(0, SIDE, (256**3, 3)), rng.uniform(0, 2 * MASS / 256**3, 256**3)
    snapshot = rbm.Snapshot(positions, masses, box_size=SIDE, redshift=0, cosmology=COSMOLOGY)
    copy = Copy(snapshot, np.arange(3), np.ones(3), np.zeros(3), [Slab(0, 0, 1)])

    def ours():
        project(snapshot, [copy], grid := np.zeros((1, 1024, 1024)), slice(None), threads)
        return grid[0]

    def peer():
        return np.histogram2d(
            positions[:, 1], positions[:, 0], 1024, [(0, SIDE)] * 2, weights=masses
        )[0]

    assert_allclose(
        *(grid.reshape(8, 128, 8, 128).sum((1, 3)) for grid in (ours(), peer())), rtol=2e-3
    )
    ratio = race(f"projection, threads={threads or None} / numpy.histogram2d", ours, peer, rounds=3)
    assert ratio >= 10 or threads


def test_fifty_grids_against_map_coordinates(race):
    rng, n = np.random.default_rng(1), 512
    grids = [
        ndimage.gaussian_filter(rng.normal(0, 0.02, (n, n)), 4, mode="wrap") for _ in range(50)
    ]
    planes = [
        (z, rbm.MassGrid(k - k.mean(), half_width=n / 2, periodic=True))
        for z, k in zip(np.linspace(0.03, 1.47, 50), grids, strict=True)
    ]
    lens = rbm.MultiPlane(planes, z_source=1.5, cosmology=COSMOLOGY)
    splines = [
        [
            ndimage.spline_filter(a, mode="grid-wrap")
            for a in periodic_deflection(k, np.ones(2), 1).transpose(2, 0, 1)
        ]
        for k in grids
    ]
    x = rng.uniform(-n / 2, n / 2, (10**6, 2))
    ring = 0.01 * np.array([[1, 0, -1, 0], [0, 1, 0, -1]])

    def peer():
        """Four rays and no centre, the fewest that make a polygon; the splines are ready-made."""
        at, slope = x.T[:, None] + ring[..., None], 0
        for spline, here, then in zip(
            splines, lens.distance_ratios, [*lens.distance_ratios[1:], 0], strict=True
        ):
            cells = at[::-1] + (n - 1) / 2
            alpha = [
                ndimage.map_coordinates(s, cells, mode="grid-wrap", prefilter=False) for s in spline
            ]
            slope = slope + np.array(alpha) / here
            at = at - (here - then) * slope
        a, b = at[:, 0] - at[:, 2], at[:, 1] - at[:, 3]
        results.append(4e-4 / (a[0] * b[1] - a[1] * b[0]))

    results = []
    rbm.trace(lens, [0, 0])
    ratio = race(
        "50 grids / map_coordinates",
        lambda: results.append(rbm.trace_bundles(lens, x, n_rays=4).mu),
        peer,
        rounds=1,
    )
    assert_allclose(*results, rtol=1e-8)
    assert ratio >= 10


HALOS = """
from astropy.cosmology import FlatLambdaCDM
rng = np.random.default_rng(1)
masses = np.minimum(3e12 * rng.random(12_000) ** -1.11, 2e15)
radii, box = (masses / 3.4e13) ** (1 / 3), {"box_size": 200, "cosmology": FlatLambdaCDM(70, 0.3)}
halos = rbm.Halos(rng.uniform(0, 200, (12_000, 3)), masses, radii, radii / 7, redshift=0.5, **box)
rbm.cone_mph(halos, z_source=0.01, n_bundles=8)  # for the imports
"""


def test_a_cone_of_halos_against_the_release(report):
    ratio, times = speed_up("rbm.cone_mph(halos, z_source=1, n_bundles=1e5, seed=1)", HALOS, 1, 2)
    report(f"a cone of 12,000 halos / 0.1.0: {times}")
    assert ratio >= 6


def test_memory_follows_the_grids_and_not_the_particles(report, tmp_path):
    peaks = []
    for count in (2 * 10**6, 2 * 10**7):
        positions = np.random.default_rng(1).random((count, 3), np.float32) * np.float32(SIDE)
        path = write_gadget4(tmp_path / "s.hdf5", positions)
        peaks.append(
            megabytes(f"rbm.cone_mph({str(path)!r}, z_source=0.5, n_grid=256, n_bundles=1e4)")[1]
        )
    report("cone of 2e6 and 2e7 particles: {:.0f} and {:.0f} MB".format(*peaks))
    assert peaks[1] < 1.2 * peaks[0]
