import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from snapshots import COSMOLOGY, MASS, SIDE, write_gadget4

import fastrbm as rbm

LATTICE = (np.mgrid[:32, :32, :32].reshape(3, -1).T + 0.5) * SIDE / 32
HUBBLE = COSMOLOGY.hubble_distance.value


def box(positions, weights=1.0, redshift=0.5):
    masses = MASS / len(positions) * weights
    return rbm.Snapshot(positions, masses, box_size=SIDE, redshift=redshift, cosmology=COSMOLOGY)


def clumpy(seed=1, **options):
    return box(np.random.default_rng(seed).uniform(0, SIDE, (3000, 3)), **options)


def first_order_kappa(contrast, z_source):
    """3/2 Ωm (H0/c)² ∫ δ (1 + z) χ (1 − χ/χs) dχ."""
    z = np.linspace(0, z_source, 4001)
    chi = COSMOLOGY.comoving_distance(z).value
    integrand = contrast(chi, z) * (1 + z) * chi * (1 - chi / chi[-1])
    return 0.45 / HUBBLE**2 * ((integrand[1:] + integrand[:-1]) / 2 @ np.diff(chi))


@pytest.mark.parametrize("n_grid", [64, 250])
def test_uniform_box_magnifies_nothing(n_grid):
    h = rbm.cone_mph(box(LATTICE), z_source=1, n_grid=n_grid, n_bundles=1000, seed=1)[1]
    assert h.n_kept == 1000
    assert_allclose([h.mu_min, h.mu_max], 1, atol=2e-4)


@pytest.mark.parametrize("axis", [0, 1])
def test_plane_wave_has_its_closed_form_convergence_from_the_nearest_snapshot(axis):
    k, smoothing, angles = 2 * np.pi / SIDE, 20, np.array([0, 0.05, 0.11, -0.2])
    waves = [
        box(LATTICE, 1 + a * np.cos(k * LATTICE[:, axis]), z) for a, z in [(1e-3, 0.2), (3e-3, 0.8)]
    ]
    cone = rbm.LightCone(
        waves, z_source=1, n_grid=64, smoothing=smoothing, thickness=SIDE / 32, shuffle=False
    )
    b = rbm.trace_bundles(cone, np.outer(np.degrees(angles) * 3600, np.eye(2)[axis]), shapes=True)
    # The line of sight runs through the middle of the box.
    expected = [
        first_order_kappa(
            lambda chi, z, t=t: np.where(z < 0.5, 1e-3, 3e-3) * np.cos(k * (chi * t + SIDE / 2)), 1
        )
        for t in angles
    ]
    assert_allclose(
        b.kappa,
        np.multiply(expected, np.exp(-((k * smoothing) ** 2) / 2)),
        atol=0.01 * abs(expected[0]),
    )
    assert_allclose(b.gamma1, b.kappa * (1 - 2 * axis), atol=1e-9)


def test_shot_noise_of_random_particles_has_its_closed_form_variance():
    snapshot = box(np.random.default_rng(3).uniform(0, SIDE, (10**5, 3)))
    with pytest.warns(rbm.AccuracyWarning, match="shot noise"):
        h = rbm.cone_mph(
            snapshot, z_source=1, n_grid=256, smoothing=5, n_bundles=10**5, n_cones=2, seed=1
        )[1]
    chi_s = COSMOLOGY.comoving_distance(1).value

    def integrand(z):
        chi = COSMOLOGY.comoving_distance(z).value
        return (
            (0.45 / HUBBLE**2 * (1 + z) * chi * (1 - chi / chi_s)) ** 2
            * HUBBLE
            / COSMOLOGY.efunc(z)
        )

    variance = quad(integrand, 0, 1)[0] / (1e5 / SIDE**3 * 4 * np.pi * 5**2)
    assert h.variance == pytest.approx(4 * variance, rel=0.05)
    assert h.mean == pytest.approx(1, abs=4 * (h.variance / h.n_kept) ** 0.5)
    assert (h.n_traced, len(h.runs)) == (2 * 10**5, 2)
    assert np.sort(h.probability)[-1] < 0.02


def test_nearer_source_of_one_pass_is_a_cone_of_its_own():
    options = {"n_grid": 32, "n_bundles": 20_000, "seed": 5, "half_width": 1e5}
    together, alone = (
        rbm.cone_mph(clumpy(), z_source=z, **options)[0.4] for z in ([0.9, 0.4], 0.4)
    )
    assert np.abs(together.counts - alone.counts).sum() <= 4
    assert_allclose([together.mean, together.variance], [alone.mean, alone.variance], rtol=1e-8)
    assert together.parameters["mu_empty"] == pytest.approx(alone.parameters["mu_empty"])


def test_cone_is_a_lens_like_any_other(tmp_path):
    cone, again = (
        rbm.LightCone(clumpy(), z_source=0.3, n_grid=16, seed=1, threads=n) for n in (1, 5)
    )
    cone.save(tmp_path / "cone.h5")
    assert cone == again == pickle.loads(pickle.dumps(cone)) == rbm.load(tmp_path / "cone.h5")
    assert rbm.magnification_map(cone, half_width=3e5, n_pix=30).mu.mean() == pytest.approx(
        1, abs=1e-3
    )
    rbm.bundle_mph(cone, half_width=1e5, n_bundles=100).save(tmp_path / "h.h5")
    assert rbm.load(tmp_path / "h.h5").lens.recipe == cone.recipe


def test_projection_is_the_same_in_any_number_of_bands(isa):
    snapshot = box(np.random.default_rng(1).uniform(-SIDE, 2 * SIDE, (300_000, 3)), redshift=0)
    cones = [rbm.LightCone(snapshot, z_source=0.1, n_grid=7, seed=1, threads=n) for n in (1, 2, 7)]
    assert_array_equal(*([plane.kappa for _, plane in cone.planes] for cone in cones[::2]))
    assert cones[0] == cones[1]


@pytest.mark.parametrize("fraction", [0.3, 1])
@pytest.mark.filterwarnings("ignore:.*of the bundles are rejected")
def test_compact_objects_pile_up_at_the_dyer_roeder_beam(fraction):
    result = rbm.cone_mph(
        cosmology=COSMOLOGY,
        z_source=[0.5, 1],
        compact_fraction=fraction,
        compact_mass=30,
        n_bundles=20_000,
        seed=1,
    )
    for z, h in result.items():
        empty = (
            1
            / rbm.MultiPlane([], z_source=z, cosmology=COSMOLOGY, dyer_roeder=1 - fraction).mu_full
        )
        assert h.mu_min == pytest.approx(empty, abs=3e-4)
        assert h.median - empty < 0.1 * (1 - empty)
        # The optical depth is half of what the empty beam lacks in magnification.
        assert h.rejected_fraction == pytest.approx((1 - empty) / 2, rel=0.25)


def test_halo_on_the_line_of_sight_is_the_halo_of_physical_units():
    z_lens = float(
        rbm.LightCone(cosmology=COSMOLOGY, z_source=0.1, thickness=SIDE, compact_fraction=1).planes[
            0
        ][0]
    )
    geometry = rbm.Geometry(z_lens, 0.1, COSMOLOGY)
    expected = geometry.nfw([0, 0] * u.Mpc, 1e15 * u.M_sun, 5, truncated=True)
    radius = expected.r_trunc[0] / geometry.angle(1 * u.Mpc) * (1 + z_lens)
    halos = rbm.Halos(
        [[250, 250, 100]], 1e15, radius, radius / 5, box_size=SIDE, redshift=0, cosmology=COSMOLOGY
    )
    cone = rbm.LightCone(halos, z_source=0.1, thickness=SIDE, shuffle=False)
    x = np.outer([0.05, 0.4, 2], expected.r_trunc[0] * np.array([0.6, 0.8]))
    mean = geometry.sheet(-1e15 * u.M_sun / (SIDE / (1 + z_lens) * u.Mpc) ** 2)
    period = geometry.angle(SIDE / (1 + z_lens) * u.Mpc)
    assert_allclose(rbm.deflect(cone, x + 3 * period), rbm.deflect(expected + mean, x), rtol=1e-6)


def test_cone_of_halos_keeps_the_mean_density():
    positions = np.random.default_rng(1).uniform(0, 100, (30_000, 3))
    halos = rbm.Halos(positions, 1e12, 0.4, 0.1, box_size=100, redshift=0.2, cosmology=COSMOLOGY)
    h = rbm.cone_mph(halos, z_source=0.3, n_bundles=10_000, seed=1)[0.3]
    assert h.rejected_fraction == 0
    assert h.mean == pytest.approx(1, abs=4 * (h.variance / 1e4) ** 0.5)
    assert h.parameters["mu_empty"] <= h.mu_min < h.median < 1 - 1e-4


def test_one_command_reports_saves_and_draws(command):
    write_gadget4("snapshot_000.hdf5", np.random.default_rng(1).uniform(0, SIDE, (500, 3)))
    line = "cone snapshot_000.hdf5 --z-source 0.2 0.5 --n-grid 32 --n-bundles 1e4 --seed 1"
    status, out, err = command(f"{line} --out sn.h5 --plot sn.png --json")
    near, far = json.loads(out)["sources"]
    assert (status, err) == (0, "")
    assert near["percentiles"]["16"] < near["median"] < near["percentiles"]["84"]
    assert (
        near["magnitude_scatter"]
        < far["magnitude_scatter"]
        == rbm.load("sn.h5")[0.5].magnitude_scatter
    )
    assert command("info sn.h5 --json")[1] == out
    assert "magnitude_scatter" in command(f"{line} --out sn.csv")[1]
    assert np.loadtxt("sn.csv", delimiter=",", skiprows=1)[:, 4].sum() == pytest.approx(2)
    assert Path("sn.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"z_source": -1}, "z_source"),
        ({"z_source": []}, "z_source"),
        ({"compact_fraction": 2}, "compact_fraction"),
        ({"smoothing": -1}, "smoothing"),
        ({"thickness": 1e-3}, "thickness"),
        ({"n_grid": 60_000}, "n_grid"),
        ({"n_bundles": 0}, "n_bundles"),
        ({"snapshots": []}, "snapshots"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises((ValueError, MemoryError), match=message):
        rbm.cone_mph(**{"snapshots": clumpy(), "z_source": 0.5, **options})
