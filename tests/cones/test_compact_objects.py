"""Compact objects follow the matter of snapshots and of halos."""

import pickle

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal
from snapshots import COSMOLOGY, MASS, SIDE

import fastrbm as rbm
from fastrbm.cones.settings import ConeSettings

# One slab, a whole box deep, in front of the source.
Z = np.linspace(0, 0.2, 2001)
Z_LENS, Z_SOURCE = np.interp([SIDE / 2, SIDE - 1e-4], COSMOLOGY.comoving_distance(Z).value, Z)
MEAN = 0.45 / COSMOLOGY.hubble_distance.value**2 * (1 + Z_LENS) * SIDE**2 / 4
ARCSEC_PER_MPC = np.degrees(2 / SIDE) * 3600
K, SMOOTHING = 2 * np.pi / SIDE, 16
LATTICE = (np.mgrid[:32, :32, :32].reshape(3, -1).T + 0.5) * SIDE / 32
AMPLITUDE = 0.8 * np.exp(-((K * SMOOTHING) ** 2) / 2)
HALO = {"mass": 3e15, "radius": 4.0, "r_s": 1.0}


def wave(density=1):
    masses = density * MASS / len(LATTICE) * (1 - 0.8 * np.cos(K * LATTICE[:, 0]))
    return rbm.Snapshot(LATTICE, masses, box_size=SIDE, redshift=0, cosmology=COSMOLOGY)


def cone_of(box, fraction, **options):
    if isinstance(box, rbm.Snapshot):
        options |= {"n_grid": 128, "smoothing": SMOOTHING}
    options |= {"thickness": SIDE, "shuffle": False, "seed": 1}
    with pytest.warns(rbm.AccuracyWarning, match="thickness"):
        return rbm.LightCone(box, z_source=Z_SOURCE, compact_fraction=fraction, **options)


def halo():
    return rbm.Halos([[250] * 3], *HALO.values(), box_size=SIDE, redshift=0, cosmology=COSMOLOGY)


def halo_density(r):
    """The column at `r` Mpc from the halo, over the mean: a sum along the line of sight."""
    mass, radius, r_s = HALO.values()
    depth = np.sqrt(max(radius**2 - r**2, 0))
    x = np.hypot(r, (np.arange(10_000) + 0.5) / 10_000 * depth) / r_s
    rho_s = mass / (4 * np.pi * r_s**3 * (np.log1p(radius / r_s) - radius / (radius + r_s)))
    column = 2 * depth * np.mean(rho_s / (x * (1 + x) ** 2))
    return 1 - mass / MASS + column / (MASS / SIDE**2)


def around(x, n):
    """Points within an arcsecond of `x` Mpc, in a copy of the box that is 2e6 arcseconds away."""
    return np.random.default_rng(1).uniform(-1, 1, (n, 2)) + np.multiply(
        [x + 4 * SIDE, -3 * SIDE], ARCSEC_PER_MPC
    )


def bundles(cone, centres, **options):
    return rbm.trace_bundles(cone, centres, radius=cone.recipe["radius"], **options)


@pytest.mark.parametrize("fraction", [0, 0.5, 1])
def test_long_wave_deflects_alike_whatever_share_is_compact(fraction):
    x = np.outer(np.arange(200) / 200 * SIDE * ARCSEC_PER_MPC, [1, 0.3])
    alpha = rbm.deflect(cone_of(wave(), fraction), x)
    peak = 2 * MEAN * AMPLITUDE / K * ARCSEC_PER_MPC
    assert np.sqrt(np.mean(alpha**2) * 2) == pytest.approx(peak / np.sqrt(2), rel=1e-3)
    assert_allclose(alpha[:, 0], peak * np.sin(K * x[:, 0] / ARCSEC_PER_MPC), atol=1e-3 * peak)


@pytest.mark.parametrize("fraction", [0.5, 1])
def test_halo_deflects_alike_whatever_share_is_compact(fraction):
    x = np.outer([0.1, 1, 3, 10], [0.6, 0.8]) * ARCSEC_PER_MPC
    assert_allclose(*(rbm.deflect(cone_of(halo(), f), x) for f in (fraction, 0)), rtol=1e-5)


PLACES = [
    (wave, 0, 1 + AMPLITUDE),
    (wave, SIDE / 2, 1 - AMPLITUDE),
    (halo, 2, halo_density(2)),
    (halo, 100, halo_density(100)),
]


@pytest.mark.parametrize(
    ("fraction", "mass"), [(0.5, 1), (1, 1e-16 * u.M_sun)], ids=["stars", "asteroids"]
)
@pytest.mark.parametrize(("box", "x", "density"), PLACES)
def test_optical_depth_is_the_compact_share_of_the_local_column(box, x, density, fraction, mass):
    b = bundles(cone_of(box(), fraction, compact_mass=mass), around(x, 20_000))
    depth = fraction * MEAN * density
    # Randomly placed objects leave a share exp(−τ x²) of the sky beyond x Einstein radii.
    assert np.mean(b.nearest < np.sqrt(0.3 / depth)) == pytest.approx(-np.expm1(-0.3), rel=0.07)


@pytest.mark.parametrize("fraction", [0.3, 1])
@pytest.mark.parametrize(("box", "x", "density"), PLACES)
def test_beam_between_the_objects_meets_the_smooth_share_alone(box, x, density, fraction):
    b = bundles(cone_of(box(), fraction), around(x, 200), shapes=True)
    expected = MEAN * ((1 - fraction) * density - 1)
    assert_allclose(b.kappa[b.nearest > 3], expected, atol=2e-3 * MEAN * density)


@pytest.mark.parametrize(("box", "x", "density"), PLACES)
def test_mean_convergence_with_the_objects_is_that_of_the_matter(box, x, density):
    """By Gauss's theorem, from single rays on a circle that holds very many objects."""
    outward = np.exp(2j * np.pi * np.arange(256) / 256).view(float).reshape(-1, 2)
    alpha = rbm.deflect(cone_of(box(), 1), around(x, 1) + 20 * outward)
    kappa = (alpha * outward).sum(1).mean() / 20
    assert kappa == pytest.approx(MEAN * (density - 1), abs=5e-3 * MEAN * density)


@pytest.mark.parametrize(("box", "x"), [(wave, SIDE / 4), (halo, 2)])
def test_single_rays_meet_the_objects_that_their_bundle_meets(box, x):
    cone, centres = cone_of(box(), 1, compact_mass=100), around(x, 300)
    b = bundles(cone, centres, shapes=True)
    assert_allclose(b.source, rbm.trace(cone, centres), rtol=0, atol=1e-9)
    step = 2.0**-21
    right, left = (rbm.deflect(cone, np.add(centres, [d, 0])) for d in (step, -step))
    slope = (right - left) / (2 * step)
    expected = [1, 0] - b.jacobian[:, :, 0]
    assert np.percentile(np.abs(slope - expected), 90) < 1e-3 * np.median(np.abs(expected))


@pytest.mark.parametrize("fraction", [0.4, 1])
@pytest.mark.parametrize(("box", "x", "density"), PLACES[1::2])
def test_empty_beam_is_the_smooth_share_of_the_thinnest_column(box, x, density, fraction):
    cone = cone_of(box(), fraction)
    kappa = MEAN * ((1 - fraction) * density - 1)
    assert 1 - cone.mu_empty**-0.5 == pytest.approx(kappa, rel=1e-3)
    b = bundles(cone, around(x, 2000))
    assert b.accepted()[b.nearest > 1.01].all()
    # A grid knows its least convergence only at the cells, half a cell from the wave's trough.
    between_cells = (1 - fraction) * MEAN * AMPLITUDE * (K * SIDE / 256) ** 2 * (box is wave)
    assert -1e-12 - 1.01 * between_cells <= b.mu[b.accepted()].min() - cone.mu_empty < 1e-5


def test_column_below_zero_holds_no_objects():
    with pytest.warns(rbm.AccuracyWarning, match="mean density"):
        cone = cone_of(wave(density=2), 1)
    b = bundles(cone, around(SIDE / 2, 100), shapes=True)
    assert np.isinf(b.nearest).all()
    assert_allclose([*b.kappa, 1 - cone.mu_empty**-0.5], -2 * MEAN * AMPLITUDE, rtol=1e-3)


@pytest.mark.parametrize("box", [wave, halo])
def test_cone_pickles_and_saves_but_makes_no_map(box, tmp_path):
    cone, x = cone_of(box(), 0.5), around(2, 20)
    cone.save(tmp_path / "cone.h5")
    for again in (pickle.loads(pickle.dumps(cone)), rbm.load(tmp_path / "cone.h5")):
        assert again == cone
        assert_array_equal(bundles(again, x).mu, bundles(cone, x).mu)
    with pytest.raises(ValueError, match="use bundles"):
        rbm.magnification_map(cone, half_width=1, n_pix=4)


def test_checkpoint_with_evenly_spread_objects_is_another_job():
    identity = ConeSettings(halo(), 0.1, compact_fraction=0.5).identity()
    released = {name: identity.contents[name] for name in ("snapshots", "cosmology")}
    assert identity.differences(type(identity)(identity.parameters, released))
