import mpmath
import numpy as np
import pytest
import reference
from lenstronomy.LensModel.lens_model import LensModel
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import fastrbm as rbm

AT = {"center_x": 0.3, "center_y": -0.2}
MODELS = {
    "POINT_MASS": (lambda: rbm.PointMasses([0.3, -0.2], 2.25), {"theta_E": 1.5, **AT}),
    "SIS": (lambda: rbm.SIS([0.3, -0.2], 0.7), {"theta_E": 0.7, **AT}),
    "NFW": (
        lambda: rbm.NFW([0.3, -0.2], 0.4, 2),
        {"Rs": 2, "alpha_Rs": 3.2 * (1 - np.log(2)), **AT},
    ),
    "SHEAR": (lambda: rbm.Shear(0.1, -0.2), {"gamma1": 0.1, "gamma2": -0.2}),
    "CONVERGENCE": (lambda: rbm.Sheet(0.3), {"kappa": 0.3}),
}
X = np.random.default_rng(1).normal(size=(200, 2)) * np.geomspace(0.5, 50, 200)[:, None]


@pytest.mark.parametrize("name", MODELS)
def test_deflection_and_jacobian_are_lenstronomys(isa, name):
    make, settings = MODELS[name]
    peer = LensModel([name])
    assert_allclose(rbm.deflect(make(), X).T, peer.alpha(*X.T, [settings]), rtol=1e-9)
    b = rbm.trace_bundles(make(), X, radius=1e-8, shapes=True)
    expected = peer.kappa(*X.T, [settings]), *peer.gamma(*X.T, [settings])
    for ours, theirs in zip((b.kappa, b.gamma1, b.gamma2), expected, strict=True):
        assert_allclose(ours, theirs, rtol=1e-7, atol=1e-10)


def nfw_mean_kappa(x, c):
    """In units of kappa_s: the whole halo's mass, less each shell's part outside the cylinder."""
    x = mpmath.mpf(x)
    inner = min(x, c)
    ends = sorted({inner, c, *(min(max(e, inner), c) for e in (3 * x, x**0.5, 1, 30))})
    caps = (
        mpmath.quad(lambda t: x**2 / t / (1 + t) ** 2 / (1 + mpmath.sqrt(1 - (x / t) ** 2)), ends)
        if x < c
        else 0
    )
    return 4 * (mpmath.log1p(inner) - inner / (1 + inner) + caps) / x**2


@pytest.mark.parametrize("c", [0.3, 1, 4, 1000, np.inf])
def test_nfw_is_the_integral_of_its_density_at_the_centre_the_scale_radius_and_the_edge(isa, c):
    x = np.array(
        [1e-9, 1e-3, 0.1, 0.299, 0.4999, 0.5, 1 - 1e-9, 1, 1 + 1e-6, 2, 4 - 1e-9, 4.1, 900, 1e6]
    )
    with mpmath.workdps(35):
        exact = [float(nfw_mean_kappa(radius, mpmath.mpf(c))) for radius in x]
    alpha = rbm.deflect(rbm.NFW([0, 0], 0.1, 2, r_trunc=2 * c), np.outer(x, [0, 2]))
    assert_allclose(alpha[:, 1] / (2 * x * 0.1), exact, rtol=2e-13)


@pytest.mark.parametrize("c", [0.8, 5, np.inf])
def test_nfw_convergence_is_its_density_along_the_line_of_sight(isa, c):
    x = np.array([1e-4, 0.2, 0.6, 1, 1 + 1e-7, 3, 4.9, 7])
    exact = [
        float(
            2
            * mpmath.quad(
                lambda z, r=r: 1 / mpmath.hypot(r, z) / (1 + mpmath.hypot(r, z)) ** 2,
                [0, *([r, 1] if c > 2 and r < 1 else []), mpmath.sqrt(c**2 - r**2)],
            )
        )
        if r < c
        else 0
        for r in x
    ]
    b = rbm.trace_bundles(
        rbm.NFW([0, 0], 1, 1, r_trunc=c), np.outer(x, [0.6, 0.8]), radius=1e-10, shapes=True
    )
    assert_allclose(b.kappa, exact, rtol=1e-9, atol=1e-13)


@pytest.mark.parametrize("radius", [1e-10, 1e-6, 1e-5, 1e-4, 0.5])
@pytest.mark.parametrize("profile", ["Plummer", "SIS", "NFW"])
def test_bundles_match_the_polygon_in_extended_precision(isa, profile, radius):
    def nfw(r):
        return 0.8 * (mpmath.log(r / 2) + (mpmath.acosh(1 / r) / mpmath.sqrt(1 - r**2)).real) / r**2

    lens, mean_kappa = {
        "Plummer": (rbm.Plummer([0, 0], 2, 0.5), lambda r: 2 / (r**2 + 0.25)),
        "SIS": (rbm.SIS([0, 0], 0.5), lambda r: 0.5 / r),
        "NFW": (rbm.NFW([0, 0], 0.2, 1), nfw),
    }[profile]
    centres = np.outer([0.3, 0.9, 1.7, 20], [0.6, 0.8])
    exact = [
        float(reference.polygon_area_ratio(lambda z: z - z * mean_kappa(abs(z)), c, radius, 6))
        for c in centres
    ]
    assert_allclose(
        1 / rbm.trace_bundles(lens, centres, radius=radius, n_rays=6).mu, exact, rtol=0, atol=1e-10
    )


@pytest.mark.parametrize(
    "lens", [rbm.SIS([0, 0], 1), rbm.NFW([0, 0], 1, 1), rbm.Plummer([0, 0], 1, 1)], ids=repr
)
def test_a_ring_around_the_very_centre_is_scaled_evenly(lens):
    b = rbm.trace_bundles(lens, [0, 0], radius=3, shapes=True)
    assert b.source.tolist() == [0, 0]
    assert_allclose(b.vertices[0], rbm.trace(lens, [3, 0]), rtol=1e-12)


@pytest.mark.parametrize("c", [0.5, 6, np.inf])
@pytest.mark.parametrize("kappa_s", [0.01, 0.05, 0.3, 5, 1e4])
def test_nearest_is_in_the_radius_at_which_a_halo_deflects_a_ray_onto_the_axis(kappa_s, c):
    lens = rbm.NFW([0, 0], kappa_s, 2, r_trunc=2 * c)
    log_radius = brentq(lambda t: rbm.trace(lens, [np.exp(t), 0])[0] / np.exp(t), -80, 20)
    assert rbm.trace_bundles(lens, [3, 4]).nearest == pytest.approx(
        5 / np.exp(log_radius), rel=1e-9
    )


def test_nearest_takes_the_least_over_kinds_of_lens():
    lens = rbm.Plummer([[0, 0], [9, 0]], [25, 1], [3, 2]) + rbm.SIS([20, 0], 2)
    assert_allclose(rbm.trace_bundles(lens, [[8, 0], [9, 0], [19, 0]]).nearest, [2, 2.25, 0.5])


@pytest.mark.parametrize("r_lens", [None, 15])
def test_truncated_halos_through_the_tree_are_the_direct_sum(isa, r_lens):
    rng = np.random.default_rng(2)
    r_s, x = 10 ** rng.uniform(-2, 0, 1500), rng.uniform(-70, 70, (500, 2))
    halos = rbm.NFW(
        rng.uniform(-60, 60, (1500, 2)), 0.3, r_s, r_trunc=[*(5 * r_s[1:]), np.inf], r_lens=r_lens
    )
    assert_allclose(
        *(rbm.deflect(halos, x, solver=s, tol=1e-12) for s in ("fmm", "direct")), rtol=0, atol=1e-10
    )
    fmm, direct = (rbm.trace_bundles(halos, x, solver=s) for s in ("fmm", "direct"))
    assert_allclose(1 / fmm.mu, 1 / direct.mu, rtol=0, atol=1e-7)
    assert_allclose(fmm.nearest, direct.nearest, rtol=1e-13)


@pytest.mark.parametrize(
    "make",
    [
        lambda p, **o: rbm.SIS(p, 0.1, **o),
        lambda p, **o: rbm.Plummer(p, 0.2, 0.1, **o),
        lambda p, **o: rbm.NFW(p, 0.2, 0.3, **o),
    ],
)
@pytest.mark.filterwarnings("ignore:solver=.fmm. has no effect")
def test_r_lens_applies_to_every_profile(make):
    positions = rbm.random_field(2000, half_width=50, seed=1).positions
    b = rbm.trace_bundles(make(positions, r_lens=8), X[:150], solver="fmm")
    for i in (0, 70, 149):
        alone = rbm.trace_bundles(make(positions[np.hypot(*(positions - X[i]).T) <= 8]), X[i])
        assert_allclose(
            [b.mu[i], b.nearest[i], *b.source[i]],
            [alone.mu, alone.nearest, *alone.source],
            rtol=1e-10,
        )


def test_map_of_an_sis_has_both_images():
    m = rbm.magnification_map(rbm.SIS([0, 0], 1), half_width=2, n_pix=40)
    exact = reference.pixel_means(
        lambda x, y: np.maximum(2 / np.hypot(x, y), 1 + 1 / np.hypot(x, y)), m
    )
    assert_allclose(m.mu, exact, rtol=0.04)
