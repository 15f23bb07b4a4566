"""The whole of bundle_mph."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from footprint import megabytes
from lenstronomy.LensModel.lens_model import LensModel
from release import speed_up

import fastrbm as rbm

LENS = rbm.random_field(5, half_width=5, seed=1)
MODEL = LensModel(["POINT_MASS"] * 5)
KWARGS = [{"theta_E": 1.0, "center_x": x, "center_y": y} for x, y in LENS.positions]
RING = 0.01 * np.exp(2j * np.pi * np.arange(8) / 8)[:, None]
CHUNK = 2000


def lenstronomy_chunk(index, edges):
    x, y = np.random.default_rng(index).uniform(-10, 10, (2, CHUNK))
    sx, sy = MODEL.ray_shooting(x + RING.real, y + RING.imag, KWARGS)
    area = (sx * np.roll(sy, -1, 0) - sy * np.roll(sx, -1, 0)).sum(0) / 2
    mu = 2 * np.sqrt(2) * 1e-4 / area
    squared = (x - LENS.positions[:, :1]) ** 2 + (y - LENS.positions[:, 1:]) ** 2
    kept = (squared.min(0) >= 1.01**2) & (mu >= 1)
    return np.histogram(mu[kept], edges, weights=area[kept])[0]


def lenstronomy_mph(edges, threads):
    with ThreadPoolExecutor(threads) as pool:
        total = sum(pool.map(lambda i: lenstronomy_chunk(i, edges), range(10**6 // CHUNK)))
    return total / total.sum()


def test_histogram_against_lenstronomy(race):
    def ours():
        return rbm.bundle_mph(LENS, half_width=10, seed=1)

    h, threads = ours(), rbm.build_info()["threads"]
    filled = h.counts > 100
    pulls = (lenstronomy_mph(h.edges, threads) - h.probability)[filled] / h.error[filled] / 2**0.5
    assert np.mean(pulls**2) < 1.5
    assert race("bundle_mph / lenstronomy", ours, lambda: lenstronomy_mph(h.edges, threads)) >= 20


def test_histogram_on_one_thread_against_lenstronomy(race):
    def ours():
        return rbm.bundle_mph(LENS, half_width=10, seed=1, threads=1)

    edges = ours().edges
    assert race("bundle_mph / lenstronomy, 1 thread", ours, lambda: lenstronomy_mph(edges, 1)) >= 20


def test_histogram_against_the_release(report):
    setup = "lens = rbm.random_field(5, half_width=5, seed=1)"
    ratio, times = speed_up("rbm.bundle_mph(lens, half_width=10, seed=1, threads=1)", setup, 15, 3)
    report(f"bundle_mph / 0.1.0, 1 thread: {times}")
    assert ratio >= 1.3


def test_a_billion_bundles_fit_in_300_mb(report):
    job = "rbm.bundle_mph(rbm.random_field(5, half_width=5), half_width=10, n_bundles=1e9)"
    _, peak = megabytes(job)
    report(f"bundle_mph, 1e9 bundles: peak {peak:.0f} MB")
    assert peak < 300
