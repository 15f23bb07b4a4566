import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastrbm as rbm

RNG = np.random.default_rng


def sampled(function, half_width, shape):
    x, y = (np.linspace(-w, w, 2 * n + 1)[1::2] for w, n in zip(half_width, shape, strict=True))
    return function(*np.meshgrid(x, y))


@pytest.mark.parametrize("radius", [1e-10, 1e-3])
def test_periodic_wave_has_its_own_convergence_and_shear_everywhere(isa, radius):
    def wave(x, y):
        return 0.1 * np.cos(np.pi * x / 2 + np.pi * y / 3 + 0.4)

    lens = rbm.MassGrid(0.05 + sampled(wave, (4, 3), (128, 75)), half_width=(4, 3), periodic=True)
    x = RNG(1).uniform(-30, 30, (3000, 2))
    b = rbm.trace_bundles(lens, x, radius=radius, shapes=True)
    assert_allclose(b.kappa, 0.05 + wave(*x.T), atol=1e-6)
    assert_allclose(b.gamma1 + 1j * b.gamma2, wave(*x.T) * (3 + 2j) / (3 - 2j), atol=1e-6)
    assert_allclose(b.rotation, 0, atol=1e-6)
    assert b.accepted().all()


@pytest.mark.parametrize("shape", [(128, 96), (256, 80), (100, 200)])
def test_isolated_gaussian_has_its_closed_form_inside_and_outside_the_grid(isa, shape):
    def gaussian(x, y):
        return 0.5 * np.exp(-((x - 1) ** 2 + y**2) / 2)

    lens = rbm.MassGrid(sampled(gaussian, (8, 6), shape), half_width=(8, 6))
    x = RNG(2).normal(size=(3000, 2)) * np.geomspace(0.1, 100, 3000)[:, None]
    d = (x - [1, 0]) @ [1, 1j]
    mean = -np.expm1(-(abs(d) ** 2) / 2) / abs(d) ** 2
    b = rbm.trace_bundles(lens, x, radius=1e-9, shapes=True)
    assert_allclose(rbm.deflect(lens, x) @ [1, 1j], mean * d, atol=1e-5)
    assert_allclose(b.kappa, gaussian(*x.T), atol=5e-5)
    assert_allclose(b.gamma1 + 1j * b.gamma2, (gaussian(*x.T) - mean) * d / d.conj(), atol=5e-5)
    assert b.accepted().all()


def test_one_bright_cell_is_a_point_mass_with_no_ringing():
    kappa = np.zeros((64, 64))
    kappa[60, 3] = np.pi
    x = np.array([[30, 28.5], [-28.5, -20], [64, 0], [-66, 66], [-67, 29], [1e4, 0]])
    assert_allclose(
        rbm.deflect(rbm.MassGrid(kappa, half_width=32), x),
        rbm.deflect(rbm.PointMasses([-28.5, 28.5]), x),
        rtol=1e-3,
        atol=1e-7,
    )


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("radius", [0.01, 0.3, 40])
def test_vertices_of_a_bundle_of_any_size_are_its_rays_traced_alone(isa, periodic, radius):
    lens = rbm.MassGrid(RNG(3).random((9, 12)), half_width=5, periodic=periodic)
    x = RNG(4).uniform(-15, 15, (600, 2))
    ring = radius * np.exp(2j * np.pi * np.arange(5) / 5).view(float).reshape(5, 2)
    b = rbm.trace_bundles(lens, x, radius=radius, n_rays=5, shapes=True)
    far_from_seam = np.abs(np.abs(x).max(1) - 11.5) > 1.5
    assert_allclose(
        b.vertices[far_from_seam],
        rbm.trace(lens, x[:, None] + ring)[far_from_seam],
        rtol=0,
        atol=1e-11,
    )
    assert_allclose(b.vertices, rbm.trace(lens, x[:, None] + ring), rtol=0, atol=1e-4)


@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (40, 40)])
def test_uniform_periodic_grid_is_a_sheet(shape):
    m = rbm.magnification_map(
        rbm.MassGrid(np.full(shape, 0.5), half_width=1, periodic=True), half_width=3, n_pix=6
    )
    assert_allclose(m.mu, 4)


def test_map_through_a_periodic_grid_conserves_flux():
    kappa = RNG(5).normal(size=(16, 16))
    m = rbm.magnification_map(
        rbm.MassGrid(0.15 * (kappa - kappa.mean()), half_width=4, periodic=True),
        half_width=4,
        n_pix=50,
    )
    assert m.mu.mean() == pytest.approx(1, abs=1e-4)
    assert m.mu.std() > 0.1
