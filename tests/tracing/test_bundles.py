import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import fastrbm as rbm


def test_images_of_point_lens_have_analytic_signed_magnification(isa):
    x = np.array([0.3, 0.9, 1.01, 1.5, 4, 30])
    bundles = rbm.trace_bundles(rbm.PointMasses([0, 0]), np.outer(x, [0.6, 0.8]), radius=1e-7)
    assert_allclose(bundles.mu, x**4 / (x**4 - 1), rtol=1e-11)
    assert_allclose(bundles.source, np.outer(x - 1 / x, [0.6, 0.8]), rtol=1e-13)
    assert_allclose(bundles.source_area * bundles.mu, 2 * np.sqrt(2) * 1e-14, rtol=1e-14)
    assert_allclose(bundles.nearest, x, rtol=1e-15)


def test_tiny_distant_bundle_keeps_its_tiny_magnification(isa):
    bundles = rbm.trace_bundles(rbm.PointMasses([0, 0]), [1000, 0], radius=1e-8)
    assert bundles.mu - 1 == pytest.approx(1e-12, rel=1e-3, abs=0)
    assert bundles.accepted()


@pytest.mark.parametrize("radius", [1e-10, 1e-6, 1e-3, 0.01, 0.1, 0.5])
@pytest.mark.parametrize(
    ("n_lenses", "n_rays"), [(1, 8), (3, 5), (12, 4), (12, 6), (30, 8), (35, 12)]
)
def test_accepted_bundles_match_the_polygon_in_extended_precision(isa, radius, n_lenses, n_rays):
    rng = np.random.default_rng(n_lenses)
    masses = 10 ** rng.uniform(-2, 0.5, n_lenses)
    lens = rbm.random_field(n_lenses, half_width=8, masses=masses, seed=3)
    # Bundles that share a vector share a method, so each is tried alone as well as in company.
    centres = rng.normal(size=(12, 2)) * np.geomspace(2, 30, 12)[:, None]
    options = {"radius": radius, "n_rays": n_rays, "solver": "direct"}
    bundles = rbm.trace_bundles(lens, centres, **options)
    kept = bundles.accepted()
    source_of = reference.through_points(lens.positions, masses)
    exact = [
        float(reference.polygon_area_ratio(source_of, c, radius, n_rays)) for c in centres[kept]
    ]
    alone = [1 / rbm.trace_bundles(lens, c, **options).mu for c in centres[kept]]
    assert kept.sum() >= 6
    assert_allclose([1 / bundles.mu[kept], alone], [exact, exact], rtol=0, atol=1e-11)


def test_ring_of_1024_rays_matches_its_polygon(isa):
    lens = rbm.random_field(4, half_width=1, seed=1)
    exact = reference.polygon_area_ratio(
        reference.through_points(lens.positions, lens.masses), (3, 1), 0.5, 1024
    )
    bundles = rbm.trace_bundles(lens, [[3, 1]] * 20, radius=0.5, n_rays=1024)
    assert_allclose(1 / bundles.mu, float(exact), rtol=1e-13)


@pytest.mark.parametrize("solver", ["direct", "fmm"])
@pytest.mark.parametrize("unit", [1e-60, 1e-20, 1e27, 1e60])
def test_magnification_does_not_depend_on_the_unit_of_length(isa, unit, solver):
    lens = rbm.random_field(300, half_width=40, seed=4)
    centres = np.random.default_rng(5).uniform(-40, 40, (2000, 2))
    plain = rbm.trace_bundles(lens, centres, radius=1e-3, solver="direct")
    scaled = rbm.trace_bundles(
        rbm.PointMasses(lens.positions * unit, unit**2),
        centres * unit,
        radius=1e-3 * unit,
        solver=solver,
        tol=1e-13,
    )
    kept = plain.accepted()
    assert_array_equal(scaled.accepted(), kept)
    assert_allclose(1 / scaled.mu[kept], 1 / plain.mu[kept], rtol=0, atol=1e-11)
    assert_allclose(scaled.source[kept] / unit, plain.source[kept], rtol=0, atol=1e-11)


def test_each_lens_has_its_own_einstein_radius(isa):
    bundles = rbm.trace_bundles(rbm.PointMasses([[0, 0], [10, 0]], [0.01, 25]), [[1, 0], [0, 0.05]])
    assert_allclose(bundles.nearest, [9 / 5, 0.5])
    assert bundles.accepted(1.7).tolist() == [True, False]
    assert not bundles.accepted(1.9).any()


@pytest.mark.filterwarnings("ignore:radius = 0.01 is not small")
def test_bundle_with_a_lens_inside_or_under_a_ray_is_invalid(isa):
    lens = rbm.PointMasses([0, 0], 1e-12)
    centres = [[0, 0], [0.003, 0.004], [-0.01, 0], [0.01 / 2**0.5] * 2, [0.0101, 0]]
    bundles = rbm.trace_bundles(lens, centres, radius=0.01)
    assert np.isnan(bundles.mu).tolist() == [True, True, True, True, False]
    assert not bundles.accepted(0)[:4].any()


def test_no_lenses_magnify_nothing(isa):
    bundles = rbm.trace_bundles(rbm.PointMasses([]), [[1, 2]])
    assert (bundles.mu[0], bundles.nearest[0]) == (1, np.inf)
    assert bundles.accepted().all()


@pytest.mark.parametrize("n_rays", [4, 7, 64])
def test_shape_in_sheet_and_shear_is_their_linear_map(isa, n_rays):
    lens = rbm.Sheet(0.3) + rbm.Shear(0.12, -0.16)
    matrix = np.array([[0.58, 0.16], [0.16, 0.82]])
    b = rbm.trace_bundles(lens, [[[2, 3]]], radius=0.5, n_rays=n_rays, shapes=True)
    angles = 2 * np.pi * np.arange(n_rays) / n_rays
    ring = [2, 3] + 0.5 * np.c_[np.cos(angles), np.sin(angles)]
    a, minor = np.linalg.svd(matrix, compute_uv=False)
    assert_allclose(b.vertices[0, 0], ring @ matrix)
    assert_allclose(b.jacobian[0, 0], matrix)
    assert_allclose(
        np.ravel([b.kappa, b.gamma1, b.gamma2, b.rotation, b.ellipticity, 1 / b.mu]),
        [0.3, 0.12, -0.16, 0, (a - minor) / (a + minor), 0.7**2 - 0.2**2],
        atol=1e-15,
    )


def test_shear_of_a_point_mass_is_tangential_however_weak(isa):
    b = rbm.trace_bundles(rbm.PointMasses([0, 0]), [3e6, 4e6], radius=1e-6, shapes=True)
    assert_allclose(b.gamma1 + 1j * b.gamma2, -1 / (3e6 - 4e6j) ** 2, rtol=1e-12)


def test_shapes_must_be_asked_for():
    with pytest.raises(AttributeError, match="shapes=True"):
        _ = rbm.trace_bundles(rbm.Sheet(0), [0, 0]).jacobian


@pytest.mark.parametrize("n_rays", [4, 5, 8])
def test_flexion_is_lenstronomys(n_rays):
    model = pytest.importorskip("lenstronomy.LensModel.lens_model")
    peer = model.LensModel(["POINT_MASS", "SIS", "NFW"])
    settings = [
        {"theta_E": 0.5, "center_x": 1, "center_y": -2},
        {"theta_E": 1.2, "center_x": 0, "center_y": 0},
        {"Rs": 2, "alpha_Rs": 4 * 0.2 * 2 * (1 + np.log(0.5)), "center_x": -1, "center_y": 1},
    ]
    lens = rbm.PointMasses([1, -2], 0.25) + rbm.SIS([0, 0], 1.2) + rbm.NFW([-1, 1], 0.2, 2)
    centres = np.array([[2.0, 1], [-3, -1], [0.5, 3]])
    xxx, xxy, xyy, yyy = peer.flexion(*centres.T, settings, diff=1e-4)
    expected = np.transpose([xxx + xyy, xxy + yyy, xxx - 3 * xyy, 3 * xxy - yyy]) / 2
    ours = rbm.trace_bundles(lens, centres, radius=1e-4, n_rays=n_rays, shapes=True).flexion
    assert_allclose(ours, expected, rtol=0.01, atol=1e-4)
