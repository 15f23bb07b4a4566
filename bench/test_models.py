"""Halos and planes, against lenstronomy. It has one thread, so we time one as well as all."""

from timeit import timeit

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from lenstronomy.LensModel.lens_model import LensModel
from numpy.testing import assert_allclose

import fastrbm as rbm

pytestmark = pytest.mark.filterwarnings("ignore:Cosmology is provided")
COSMOLOGY = FlatLambdaCDM(70, 0.3)
X = np.random.default_rng(1).uniform(-30, 30, (10**5, 2))


def in_chunks(function, settings):
    """Pieces that stay in cache are lenstronomy's fastest way."""
    return np.concatenate(
        [function(*piece.T.copy(), settings) for piece in np.split(X, 10)], axis=-1
    )


def planes(count):
    redshifts = np.linspace(0.1, 1.9, count)
    return [
        (z, rbm.random_field(10, half_width=30, masses=0.1, seed=i))
        for i, z in enumerate(redshifts)
    ]


@pytest.mark.parametrize("threads", [1, None])
def test_twenty_planes_against_lenstronomy(race, threads):
    lens = rbm.MultiPlane(planes(20), z_source=2, cosmology=COSMOLOGY)
    redshifts = [z for z, _ in lens.planes for _ in range(10)]
    model = LensModel(
        ["POINT_MASS"] * 200,
        multi_plane=True,
        lens_redshift_list=redshifts,
        z_source=2,
        cosmo=COSMOLOGY,
    )
    settings = [
        {"theta_E": 0.1**0.5, "center_x": x, "center_y": y}
        for _, p in lens.planes
        for x, y in p.positions
    ]

    def ours():
        return rbm.trace_bundles(lens, X, radius=1e-6, n_rays=4, threads=threads)

    def peer():
        return in_chunks(model.magnification, settings)

    kept = ours().accepted()
    assert_allclose(1 / ours().mu[kept], 1 / peer()[kept], rtol=0, atol=1e-3)
    assert (
        race(f"20 planes, threads={threads} / lenstronomy", ours, peer, rounds=3) >= 25 or threads
    )


@pytest.mark.parametrize("threads", [1, None])
def test_200_halos_against_lenstronomy(race, threads):
    lens = rbm.NFW(rbm.random_field(200, half_width=30, seed=1).positions, 0.05, 3)
    model = LensModel(["NFW"] * 200)
    settings = [
        {"Rs": 3, "alpha_Rs": 0.6 * (1 - np.log(2)), "center_x": x, "center_y": y}
        for x, y in lens.positions
    ]

    def ours():
        return rbm.deflect(lens, X, threads=threads)

    def peer():
        return in_chunks(model.alpha, settings)

    assert_allclose(ours().T, peer(), rtol=0, atol=1e-7)
    assert race(f"200 NFW halos, threads={threads} / lenstronomy", ours, peer) >= 20 or threads


def test_twice_the_planes(race):
    few, many = (rbm.MultiPlane(planes(n), z_source=2, cosmology=COSMOLOGY) for n in (20, 40))
    ratio = race(
        "20 planes / 40",
        lambda: rbm.trace_bundles(few, X),
        lambda: rbm.trace_bundles(many, X),
        rounds=15,
    )
    assert ratio <= 2.2


def test_a_million_truncated_halos(race):
    positions = rbm.random_field(10**6, half_width=2000, seed=1).positions
    x = np.random.default_rng(2).uniform(-2000, 2000, (10**6, 2))
    race(
        "1e6 truncated halos by 1e6 rays / as many point masses",
        lambda: rbm.deflect(rbm.NFW(positions, 0.1, 0.4, r_trunc=2), x),
        lambda: rbm.deflect(rbm.PointMasses(positions), x),
        rounds=2,
    )


@pytest.mark.parametrize("profile", ["Plummer", "SIS", "NFW"])
def test_profiles_that_never_end_take_near_linear_time(report, profile):
    def seconds(count, rays, solver):
        rng = np.random.default_rng(1)
        positions, x = rng.uniform(-10, 10, (2, count, 2)) * count**0.5
        sizes = 10 ** rng.uniform(-1, 1, count)
        lens = getattr(rbm, profile)(positions, *[0.01] * (profile != "SIS"), sizes)
        return timeit(lambda: rbm.deflect(lens, x[:rays], solver=solver), number=1) * count / rays

    few, many = (seconds(count, count, "fmm") for count in (50_000, 200_000))
    gain = seconds(200_000, 1000, "direct") / many
    report(f"2e5 {profile} lenses and rays: {many:.3g} s, {many / few:.2g}x a quarter as many")
    report(f"    {gain:.2g}x the direct sum")
    assert many / few < 6
