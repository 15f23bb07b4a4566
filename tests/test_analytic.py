import mpmath
import numpy as np
import pytest
import reference
import VBMicrolensing
from astropy import units
from numpy.testing import assert_allclose
from scipy.integrate import quad

import fastrbm as rbm
from fastrbm import analytic


def test_light_grazing_the_sun_is_bent_by_one_and_three_quarter_arcseconds():
    angles = [
        analytic.deflection_angle(1.9884e30, 6.957e8),
        analytic.deflection_angle(1 * units.M_sun, 1 * units.R_sun),
    ]
    assert_allclose(np.degrees(angles) * 3600, 1.7512, rtol=1e-4)


def test_galaxy_in_single_precision_bends_light_by_twice_its_schwarzschild_radius():
    angle = analytic.deflection_angle(np.float32(2**40) * units.M_sun, np.float32(10) * units.kpc)
    assert angle == pytest.approx(2 * 2953.25 * 2**40 / 3.0856776e20, rel=1e-6)


def test_images_solve_the_lens_equation_and_have_the_jacobian_magnification():
    y = np.geomspace(1e-3, 1e6, 10)
    for x, mu in zip(analytic.image_positions(y), analytic.image_magnifications(y), strict=True):
        assert_allclose(x - 1 / x, y, rtol=1e-12)
        assert_allclose(mu, x**4 / (x**4 - 1), rtol=1e-12)
    assert_allclose(analytic.point_magnification(y), reference.point_lens(y, 0))


def test_extended_source_has_the_recomputed_values():
    mu = analytic.extended_magnification([0.1, 1.17, 3], 0.4)
    assert_allclose(mu, [5.024397, 1.257498, 1.017345], atol=5e-7)


@pytest.mark.parametrize("r", [1e-6, 0.01, 0.4, 30])
def test_extended_source_is_right_on_the_lens_and_with_its_rim_on_the_lens(r):
    on_rim = 2 / np.pi * (1 / r + (1 + r**2) / r**2 * np.arctan(r))
    mu = analytic.extended_magnification([0, r], r)
    assert_allclose(mu, [np.sqrt(r**2 + 4) / r, on_rim], rtol=1e-12)
    assert analytic.max_magnification(r) == pytest.approx(mu[0])


@pytest.mark.parametrize("y", [0.2, 0.399999, 0.400001, 0.8, 0.81])
def test_extended_source_is_the_papers_integral_with_its_sign_corrected(y):
    def integrand(t):
        root = mpmath.sqrt(abs((r**2 - (y - t) ** 2) * ((y + t) ** 2 - r**2)))
        return mpmath.sqrt(t**2 + 4) * (r**2 - y**2 + t**2) / root if root else 0

    with mpmath.workdps(30):
        r, y = mpmath.mpf(0.4), mpmath.mpf(y)
        integral = mpmath.quad(integrand, [abs(y - r), 1.1 * abs(y - r), y + r]) / (
            mpmath.pi * r**2
        )
    assert analytic.extended_magnification(float(y), 0.4) == pytest.approx(
        float(integral), rel=1e-9
    )


def test_extended_source_agrees_with_vbmicrolensing():
    vbm = VBMicrolensing.VBMicrolensing()
    r = np.array([[1e-3], [0.01], [0.1], [0.4], [2]])
    y = r * [0, 0.3, 0.7, 0.95, 1.05, 1.5, 3, 10]
    assert_allclose(
        analytic.extended_magnification(y, r), np.vectorize(vbm.ESPLMag)(y, r), rtol=2e-4
    )


def test_vanishing_source_is_a_point():
    assert_allclose(analytic.extended_magnification(0.5, [0, 1e-12]), reference.point_lens(0.5, 0))


def test_bin_integral_is_the_integral_of_the_tail_law():
    assert analytic.tail_probability(3, 7) == pytest.approx(quad(analytic.tail_density, 3, 7)[0])
    assert analytic.tail_probability(1, np.inf) == 1


def test_cuts_are_those_of_table_1():
    errors = [0.01, 0.02, 0.05, 0.1, 0.2]
    assert_allclose(analytic.x_cut(errors), [3.154, 2.646, 2.088, 1.732, 1.414], atol=5e-4)
    assert_allclose(analytic.y_cut(errors), [2.86, 2.26, 1.61, 1.15, 0.70], atol=0.03)
    assert_allclose(analytic.deficit(analytic.x_cut(errors)), errors)


def test_equal_cost_relations_give_the_papers_numbers():
    density = analytic.equal_cost_rays_per_pixel(8)
    assert (density, analytic.shooting_error(density)) == pytest.approx((10.2, 0.175), rel=0.005)
    assert analytic.bundles_to_cover(10, 0.01) * 8 / 1000**2 == pytest.approx(density)


@pytest.mark.parametrize(
    ("method", "weight"), [("bundles", "area"), ("bundles", "none"), ("rays", "area")]
)
def test_exact_histogram_is_that_of_a_fine_grid_out_to_the_corners(method, weight):
    x, y = np.meshgrid(*[(np.arange(1500) + 0.5) / 500] * 2)
    x4 = (x**2 + y**2) ** 2
    mu, w = x4 / (x4 - 1), (x4 > 1.1**4) * (1 - (weight == "area") / x4)
    if method == "rays":
        mu, w = reference.point_lens(x, y), np.ones_like(x)
    edges = [0.5, 1.005, 1.01, 1.02, 1.1, 2, 5]
    exact = analytic.one_lens_mph(edges, half_width=3, method=method, x_cut=1.1, weight=weight)
    assert_allclose(exact, np.histogram(mu, edges, weights=w)[0] / w.sum(), atol=3e-5)


def test_the_two_tails_differ_by_four():
    bundles, rays = (
        analytic.one_lens_mph([1e4, 2e4], half_width=1e3, method=m, x_cut=1)
        for m in ("bundles", "rays")
    )
    assert rays / bundles == pytest.approx(4, rel=1e-3)


def test_measured_deficit_of_a_small_source_is_the_faint_image():
    y = np.array([0.5, 1, 3])
    measured = rbm.magnification_deficit(y, radius=1e-5, n_rays=4)
    assert_allclose(measured.mu_true, reference.point_lens(y, 0), rtol=1e-8)
    assert_allclose(measured.error, 1 / (((y + np.sqrt(y**2 + 4)) / 2) ** 4 + 1), rtol=1e-6)


def test_image_polygons_of_a_source_that_covers_the_lens_give_the_ring():
    assert rbm.magnification_deficit(0.1, radius=0.4, n_rays=512).mu_true == pytest.approx(
        5.024397, rel=1e-5
    )


@pytest.mark.parametrize(
    ("call", "name"),
    [
        (lambda: analytic.x_cut(0.7), "error"),
        (lambda: analytic.x_cut(0), "error"),
        (lambda: analytic.image_positions([1, np.nan]), r"y\[1\]"),
        (lambda: analytic.extended_magnification(1, -1), "radius"),
        (lambda: analytic.one_lens_mph([2, 1], half_width=5), "edges"),
    ],
)
def test_arguments_outside_their_range_are_refused(call, name):
    with pytest.raises(ValueError, match=f"^{name}"):
        call()
