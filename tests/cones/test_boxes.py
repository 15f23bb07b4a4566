import numpy as np
import pytest
from astropy import units as u
from snapshots import COSMOLOGY, MASS, SIDE, write_gadget4

import fastrbm as rbm

BOX = {"box_size": SIDE, "redshift": 0.1, "cosmology": COSMOLOGY}
RNG = np.random.default_rng(1)
UNIFORM = RNG.random((50_000, 3))
CLUMPY = (RNG.random((40, 1, 3)) + RNG.normal(0, 0.02, (40, 100, 3))).reshape(-1, 3) % 1


def lattice(n):
    return np.indices((n, n, n)).reshape(3, -1).T / n


def snapshot(positions):
    return rbm.Snapshot(positions, MASS / len(positions), **BOX)


def halos(positions):
    return rbm.Halos(positions, 1e14, 1.0, 0.2, **BOX)


@pytest.mark.parametrize("make", [snapshot, halos])
@pytest.mark.parametrize("x", [UNIFORM, UNIFORM - 0.5, UNIFORM[:300], CLUMPY, lattice(64)])
@pytest.mark.parametrize(
    ("factor", "fault"),
    [(1000, "wrap"), (1 / 0.7, "wrap"), (0.7, "fill"), (1 / SIDE, "fill"), (1e-3, "fill")],
)
def test_positions_in_another_unit_than_the_box_are_warned_of(make, x, factor, fault):
    with pytest.warns(rbm.AccuracyWarning, match=f"positions .* {fault} .* one unit"):
        make(x * SIDE * factor)


@pytest.mark.parametrize("count", [1, 3])
def test_even_a_few_halos_in_kiloparsecs_are_warned_of(count):
    with pytest.warns(rbm.AccuracyWarning, match="wrap"):
        halos(UNIFORM[:count] * SIDE * 1000)


ORDINARY = {
    "uniform": UNIFORM,
    "clumpy": CLUMPY,
    "centred on 0": UNIFORM - 0.5,
    "displaced": lattice(16) + RNG.normal(0, 0.1, (16**3, 3)),
    "a little outside": 1.2 * UNIFORM - 0.1,
    "unwrapped": 3 * UNIFORM - 1,
    "with a stray": np.vstack([UNIFORM[:999], [[40, 0, 0]]]),
    "a clump": 0.5 + 0.01 * UNIFORM,
    "a wall": UNIFORM * [1, 1, 0],
    "a group at the origin": 0.01 * UNIFORM[:8],
} | {f"lattice of {n}": lattice(n) for n in (1, 2, 3, 4, 6, 64)}


@pytest.mark.parametrize("make", [snapshot, halos])
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_positions_raise_no_warning(make, name):
    make(ORDINARY[name] * SIDE)


def test_small_catalogues_raise_no_warning():
    rng = np.random.default_rng(2)
    for count in [*range(60)] * 10:
        halos(rng.uniform(0, SIDE, (count, 3)))


@pytest.mark.parametrize("unit", [1, u.Mpc])
def test_single_precision_particles_are_used_in_place(unit):
    positions, masses = np.float32(UNIFORM * SIDE) * unit, np.ones(len(UNIFORM), np.float32)
    used, _, each = next(rbm.Snapshot(positions, masses, **BOX)._chunks())
    assert np.shares_memory(used, np.asarray(positions))
    assert np.shares_memory(each, masses)


@pytest.mark.parametrize(("factor", "fault"), [(1000, "wrap"), (0.7, "fill")])
def test_file_whose_coordinates_do_not_fit_its_box_is_warned_of(tmp_path, factor, fault):
    path = write_gadget4(tmp_path / "snap.hdf5", UNIFORM * SIDE * factor)
    with pytest.warns(rbm.AccuracyWarning, match=f"snap.hdf5 .* {fault}"):
        rbm.LightCone(path, z_source=0.1, n_grid=8)
