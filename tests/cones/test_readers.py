import h5py
import numpy as np
import pytest
import snapshots as files
from numpy.testing import assert_allclose
from snapshots import COSMIC, COSMOLOGY, MASS, SIDE, UNITS, H, write, write_gadget4

import fastrbm as rbm

POSITIONS = np.random.default_rng(1).uniform(0, SIDE, (600, 3))
IN_KPC_H, EACH = POSITIONS * 1000 * H, MASS / 600 / 1e10
X = np.random.default_rng(2).uniform(-1e5, 1e5, (20, 2))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def deflections(snapshots):
    return rbm.deflect(rbm.LightCone(snapshots, z_source=0.3, n_grid=16, smoothing=40, seed=1), X)


def assert_is_the_box(snapshots):
    expected = deflections(
        rbm.Snapshot(POSITIONS, MASS / 600, box_size=SIDE, redshift=0.1, cosmology=COSMOLOGY)
    )
    assert_allclose(deflections(snapshots), expected, atol=1e-5 * np.abs(expected).max())


def split(count=3):
    for part, some in enumerate(np.split(POSITIONS, count)):
        write_gadget4(
            f"s.{part}.hdf5", some, NumFilesPerSnapshot=count, NumPart_Total=[0, 600, 0, 0, 0, 0, 0]
        )


def swift(path="s.hdf5", positions=POSITIONS, cosmology=(), **header):
    groups = {
        "Units": {
            "Unit length in cgs (U_L)": [files.KPC * 1000],
            "Unit mass in cgs (U_M)": [files.TEN_BILLION_SUNS],
        },
        "Cosmology": {
            "Cosmological run": [1],
            "h": [H],
            "Omega_cdm": [0.25],
            "Omega_b": [0.05],
            "Omega_lambda": [0.7],
            **dict(cosmology),
        },
    }
    particles = {
        1: {"Coordinates": positions[:-9], "Masses": np.full(len(positions) - 9, EACH)},
        5: {"Coordinates": positions[-9:], "DynamicalMasses": [EACH] * 9, "SubgridMasses": [0] * 9},
    }
    return write(
        path,
        groups,
        particles,
        **{"Code": np.bytes_("SWIFT"), "BoxSize": [SIDE] * 3, "Redshift": [0.1], **header},
    )


def test_gadget_4_keeps_units_and_cosmology_under_parameters():
    assert_is_the_box(write_gadget4("s.hdf5", POSITIONS.astype(np.float32)))


def test_gadget_4_may_put_h0_in_hubble_and_no_h_in_its_units():
    assert_is_the_box(
        write_gadget4(
            "s.hdf5",
            POSITIONS / H,
            {"HubbleParam": 1.0, "Hubble": 0.07},
            BoxSize=SIDE * 1000,
            MassTable=[0, EACH],
        )
    )


def test_arepo_has_units_in_its_header_several_kinds_and_tracers():
    particles = {
        0: {"Coordinates": IN_KPC_H[:100].astype(">f8"), "Masses": np.full(100, EACH * H)},
        1: {"Coordinates": IN_KPC_H[100:]},
        3: {"TracerID": np.arange(50)},
    }
    assert_is_the_box(
        write(
            "s.hdf5",
            {},
            particles,
            **COSMIC,
            **UNITS,
            BoxSize=SIDE * 1000 * H,
            MassTable=[0, EACH * H, 0, 9],
        )
    )


def test_swift_has_no_h_in_its_units():
    assert_is_the_box(swift())


def test_swift_dark_energy_is_read():
    (snapshot,) = rbm.read_snapshots(swift(cosmology={"w_0": [-0.8], "w_a": [0.1]}))
    assert snapshot.cosmology.w(1) == pytest.approx(-0.75)


def test_gadget_2_does_not_give_its_units_and_they_are_asked_for():
    write(
        "s.hdf5",
        {},
        {1: {"Coordinates": IN_KPC_H}},
        **COSMIC,
        BoxSize=SIDE * 1000 * H,
        MassTable=[0, EACH * H],
    )
    with pytest.raises(ValueError, match=r"s\.hdf5: it does not give its units.*--length-unit"):
        deflections("s.hdf5")
    assert_is_the_box(rbm.read_snapshots("s.hdf5", length_unit="kpc/h", mass_unit="1e10 Msun/h"))
    with pytest.warns(UserWarning, match=r"mean density of s\.hdf5 is 0\.7 times"):
        deflections(rbm.read_snapshots("s.hdf5", length_unit="kpc/h", mass_unit="1e10 Msun"))


@pytest.mark.parametrize("given", [["s.1.hdf5"], ["s.2.hdf5", "s.0.hdf5", "s.1.hdf5"]])
def test_any_part_stands_for_a_split_snapshot(given):
    split()
    assert_is_the_box(given)


def test_missing_part_is_named(tmp_path):
    split()
    (tmp_path / "s.1.hdf5").unlink()
    with pytest.raises(FileNotFoundError, match=r"s\.1\.hdf5 is missing"):
        deflections(["s.0.hdf5", "s.2.hdf5"])


def test_missing_part_of_a_virtual_snapshot_is_named():
    with h5py.File(swift(), "r+") as file:
        layout = h5py.VirtualLayout((591, 3), float)
        layout[:] = h5py.VirtualSource("s.0.hdf5", "PartType1/Coordinates", (591, 3))
        del file["PartType1/Coordinates"]
        file.create_virtual_dataset("PartType1/Coordinates", layout)
    with pytest.raises(ValueError, match=r"s\.0\.hdf5 is missing"):
        deflections("s.hdf5")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda p: write_gadget4(p, POSITIONS, BoxSize=1e5, Redshift=1), "has a box of"),
        (lambda p: write_gadget4(p, POSITIONS, {"Omega0": 0.31}, Redshift=1), "another cosmology"),
        (lambda p: write_gadget4(p, POSITIONS), "both at z"),
        (
            lambda p: write_gadget4(p, POSITIONS, {"ComovingIntegrationOn": 0}),
            "not from a cosmological",
        ),
        (lambda p: write_gadget4(p, POSITIONS, {"Omega0": 0}), "does not give its cosmology"),
        (lambda p: write_gadget4(p, POSITIONS, MassTable=[0, 0]), "neither Masses"),
        (
            lambda p: write_gadget4(p, POSITIONS, NumPart_Total=[0, 700, 0, 0, 0, 0, 0]),
            "600 particles, not 700",
        ),
        (lambda p: write_gadget4(p, POSITIONS * [1, np.nan, 1], Redshift=0.2), "not finite"),
        (lambda p: swift(p, BoxSize=[1, 1, 2]), "not a cube"),
        (lambda p: rbm.Sheet(0).save(p), "not a snapshot"),
        (lambda p: p.write_text("1,2,3"), "not an HDF5 snapshot"),
    ],
)
def test_a_file_that_does_not_belong_is_refused_by_name(tmp_path, make, message):
    make(tmp_path / "odd.hdf5")
    with pytest.raises(ValueError, match=rf"odd\.hdf5.*{message}"):
        deflections([write_gadget4("s.hdf5", POSITIONS), "odd.hdf5"])


def test_source_far_beyond_the_last_snapshot_gives_a_warning():
    with pytest.warns(UserWarning, match="far beyond the last snapshot"):
        rbm.LightCone(write_gadget4("s.hdf5", POSITIONS), z_source=1, n_grid=8)


ROCKSTAR = """#ID DescID Mvir Vmax Vrms Rvir Rs Np X Y Z
#a = 0.800000
#Om = 0.300000; Ol = 0.700000; h = 0.700000
#Box size: 70.000000 Mpc/h
0 -1 7e13 0 0 700 140 9 0.07 14 21
1 -1 7e11 0 0 140 14 9 69.9 14 21
2 -1 7e12 0 0 350 70 9 35 35 35
"""


def test_rockstar_has_radii_in_kpc_positions_in_mpc_and_subhalos_within_hosts(tmp_path):
    (tmp_path / "out_0.list").write_text(ROCKSTAR)
    halos = rbm.read_rockstar("out_0.list")
    assert_allclose([halos.box_size, halos.redshift, halos.cosmology.h], [100, 0.25, 0.7])
    assert_allclose(halos.positions, [[0.1, 20, 30], [50, 50, 50]])
    assert_allclose([halos.masses, halos.radii, halos.r_s], [[1e14, 1e13], [1, 0.5], [0.2, 0.1]])
    assert rbm.LightCone("out_0.list", z_source=0.1).mu_empty < 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("70.000000", "0.000000", "Box size"),
        (" Rs ", " R ", "no column rs"),
        ("7e12", "lots", "lots"),
        ("#Box", "#Bounds: (0.0, 0.0, 0.0) - (35.0, 70.0, 70.0)\n#Box", "only a part"),
    ],
)
def test_faulty_catalogue_is_refused_by_name(tmp_path, old, new, message):
    (tmp_path / "out_0.list").write_text(ROCKSTAR.replace(old, new))
    with pytest.raises(ValueError, match=rf"out_0\.list.*{message}"):
        rbm.read_rockstar("out_0.list")
