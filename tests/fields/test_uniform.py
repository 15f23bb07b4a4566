import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import fastrbm as rbm


def test_random_field_is_uniform_in_its_rectangle():
    x, y = rbm.random_field(20_000, half_width=(3, 5), seed=1).positions.T
    assert stats.kstest(x, stats.uniform(-3, 6).cdf).pvalue > 0.01
    assert stats.kstest(y, stats.uniform(-5, 10).cdf).pvalue > 0.01


def test_a_drawn_seed_is_recorded_and_gives_the_field_again():
    field = rbm.random_field(5, half_width=1)
    assert field == rbm.random_field(5, half_width=1, seed=field.seed)
    assert field != rbm.random_field(5, half_width=1)


@pytest.mark.parametrize("masses", [0.3, "salpeter", "kroupa"])
def test_star_field_fills_its_disc_at_the_asked_convergence(masses):
    field = rbm.star_field(0.4, radius=200, masses=masses, seed=1)
    x, y = field.positions.T / 200
    assert abs(field.masses.sum() - 0.4 * 200**2) <= field.masses.max()
    assert stats.kstest(x**2 + y**2, "uniform").pvalue > 0.01
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 0.01


@pytest.mark.parametrize("limits", [(0.01, 50), (0.2, 0.4), (1, 2)])
@pytest.mark.parametrize(
    ("name", "density"),
    [
        ("salpeter", lambda m: m**-2.35),
        ("kroupa", lambda m: np.minimum.reduce([m**-0.3, 0.08 * m**-1.3, 0.04 * m**-2.3])),
    ],
)
def test_masses_follow_their_mass_function(name, density, limits):
    masses = rbm.star_field(1, radius=100, masses=name, mass_limits=limits, seed=2).masses
    grid = np.geomspace(*limits, 20_000)
    below = cumulative_trapezoid(density(grid), grid, initial=0)
    assert limits[0] <= masses.min() < masses.max() <= limits[1]
    assert stats.kstest(masses, lambda m: np.interp(m, grid, below / below[-1])).pvalue > 0.01


@pytest.mark.parametrize("masses", [1.0, "kroupa"])
def test_shear_in_a_star_field_follows_the_exact_law(masses):
    field = rbm.star_field(0.2, radius=700, masses=masses, seed=3)
    centres = np.random.default_rng(4).uniform(-400, 400, (20_000, 2))
    b = rbm.trace_bundles(field, centres, radius=1e-7, shapes=True)
    gamma = np.hypot(b.gamma1, b.gamma2)
    assert stats.kstest(gamma, lambda g: 1 - 0.2 / np.hypot(0.2, g)).statistic < 0.012
    assert_allclose((1 / b.mu)[gamma < 10], 1 - gamma[gamma < 10] ** 2, atol=1e-7)


@pytest.mark.parametrize(
    ("stars", "sheet", "gamma"), [(0.2, 0, 0), (0.2, 0.1, 0.3), (0.3, 0.3, 0.8)]
)
def test_map_of_a_star_field_has_the_mean_of_its_smooth_field(stars, sheet, gamma):
    lens = rbm.star_field(stars, radius=900, seed=5) + rbm.Sheet(sheet) + rbm.Shear(gamma)
    m = rbm.magnification_map(lens, half_width=150, n_pix=150, rays_per_pixel=50)
    assert m.mu.mean() == pytest.approx(1 / abs((1 - stars - sheet) ** 2 - gamma**2), rel=0.015)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kappa": -1}, "kappa"),
        ({"masses": "scalo"}, "masses"),
        ({"masses": 0}, "masses"),
        ({"masses": "kroupa", "mass_limits": (2, 1)}, "mass_limits"),
        ({"mass_limits": (1, 2)}, "mass_limits"),
        ({"radius": 1e9}, "stars"),
    ],
)
def test_bad_star_fields_are_refused(options, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        rbm.star_field(**{"kappa": 0.2, "radius": 10, **options})
