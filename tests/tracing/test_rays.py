import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastrbm as rbm


@given(st.integers(1, 40), st.integers(1, 70), st.integers(0, 2**32))
def test_deflection_is_the_direct_sum(isa, n_lenses, n_rays, seed):
    rng = np.random.default_rng(seed)
    positions, masses = rng.normal(size=(n_lenses, 2)), 10 ** rng.uniform(-4, 4, n_lenses)
    x = rng.normal(size=(n_rays, 2))
    expected, scale = reference.deflection(positions, masses, x)
    alpha = rbm.deflect(rbm.PointMasses(positions, masses), x, solver="direct")
    assert (np.abs(alpha - expected) <= 2e-15 * scale[:, None]).all()


def test_many_lenses_and_rays_give_the_same_bits_on_any_number_of_threads(isa):
    lens = rbm.random_field(2501, half_width=50, seed=1)
    x = np.random.default_rng(2).uniform(-50, 50, (5003, 2))
    alpha = [rbm.deflect(lens, x, threads=n, solver="direct") for n in (1, 2, 7, 10**6)]
    assert all(np.array_equal(alpha[0], other) for other in alpha)
    expected, _ = reference.deflection(lens.positions, lens.masses, x[::50])
    assert_allclose(alpha[0][::50], expected, rtol=0, atol=1e-12)


def test_trace_is_the_lens_equation(isa):
    lens = rbm.PointMasses([[0, 0]], 4) + rbm.Sheet(0.25) + rbm.Shear(0.125, 0.5)
    assert_allclose(rbm.trace(lens, [4, 0]), [4 - 1 - 1 - 0.5, -2], rtol=1e-15)


def test_only_the_ray_that_hits_a_lens_is_nan(isa):
    x = np.tile([[0, 0], [1, 0], [3, 0]], (11, 1))
    alpha = rbm.deflect(rbm.PointMasses([[0, 0], [3, 0]]), x)
    assert_array_equal(np.isnan(alpha).all(1), x[:, 0] != 1)
    assert_allclose(alpha[1::3], [[0.5, 0]] * 11)


@pytest.mark.parametrize("mass", [1e-138, 1, 1e138])
@pytest.mark.parametrize("decades", [(-69, -60), (-69, 69), (60, 69)])
def test_rays_keep_their_precision_at_the_ends_of_the_range(isa, mass, decades):
    x = np.random.default_rng(1).permutation(np.logspace(*decades, 64))
    alpha = rbm.deflect(rbm.PointMasses([0, 0], mass), np.outer(x, [1, 0]))
    assert_allclose(alpha[:, 0], mass / x, rtol=2e-15)


def test_a_massless_lens_deflects_nothing_even_at_its_own_position():
    assert_array_equal(rbm.deflect(rbm.PointMasses([[1, 1]], 0), [1, 1]), [0, 0])


@pytest.mark.parametrize(
    "form",
    [
        lambda x: x.tolist(),
        lambda x: x.astype(np.float32),
        lambda x: x.astype(">f8"),
        lambda x: x.astype(np.uint8),
        lambda x: x.astype(np.longdouble),
        np.asfortranarray,
        lambda x: np.repeat(x, 2, axis=0)[::2],
        lambda x: np.frombuffer(b"\0" + x.tobytes(), offset=1).reshape(x.shape),
        lambda x: np.frombuffer(x.tobytes()).reshape(x.shape),
    ],
)
def test_points_may_have_any_real_type_or_layout(form):
    x = np.arange(1.0, 25).reshape(3, 4, 2)
    alpha = rbm.deflect(rbm.PointMasses([0, 0]), form(x))
    assert_allclose(alpha, x / (x**2).sum(-1, keepdims=True), rtol=1e-15)


def test_no_rays_give_no_results():
    assert rbm.deflect(rbm.Sheet(1), []).shape == (0, 2)
    assert rbm.trace_bundles(rbm.Sheet(1), np.empty((0, 2)), shapes=True).kappa.shape == (0,)


@pytest.mark.parametrize(
    "x",
    [
        [[np.nan, 0]],
        [[0, np.inf]],
        [[1e200, 0]],
        [1, 2, 3],
        5.0,
        [[1, 2], [3]],
        [[1j, 2]],
        [["1", "2"]],
        [[None, 1]],
        np.ma.masked_equal([[1.0, 2.0]], 2.0),
    ],
)
def test_bad_points_are_refused_by_name(x):
    with pytest.raises(ValueError, match=r"^x\b"):
        rbm.deflect(rbm.Sheet(0.1), x)
    with pytest.raises(ValueError, match=r"^centres\b"):
        rbm.trace_bundles(rbm.Sheet(0.1), x)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("radius", value) for value in (0, -1, np.nan, np.inf, 1e-200, "1", [1, 2], None)],
        *[("n_rays", value) for value in (3, 1025, 8.5, True)],
        *[("threads", value) for value in (0, -1, 1.5)],
        *[("tol", value) for value in (0, 1e-14, 0.01)],
        ("solver", "tree"),
    ],
)
def test_bad_options_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        rbm.trace_bundles(rbm.Sheet(0.1), [[1, 1]], **{name: value})


def test_an_array_is_not_a_lens():
    with pytest.raises(TypeError, match="PointMasses"):
        rbm.deflect(np.zeros((1, 2)), [1, 1])
