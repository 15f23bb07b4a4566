import struct
import subprocess
import sys
import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import snapshots as files
from numpy.testing import assert_allclose
from snapshots import COSMIC, COSMOLOGY, MASS, SIDE, UNITS, H, write, write_binary, write_gadget4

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


def replace(path, name, **dataset):
    with h5py.File(path, "r+") as file:
        file.pop(name, None)
        file.create_dataset(name, **dataset)


def virtual_view(path, part, name="PartType1/Coordinates"):
    with h5py.File(swift(path), "r+") as file:
        layout = h5py.VirtualLayout((591, 3), float)
        layout[:] = h5py.VirtualSource(part, name, (591, 3))
        del file["PartType1/Coordinates"]
        file.create_virtual_dataset("PartType1/Coordinates", layout)


@pytest.mark.parametrize("path", ["s.0.hdf5", "s.hdf5"])
def test_blosc_is_loaded_when_needed_and_named_when_missing(path):
    blosc = pytest.importorskip("hdf5plugin").Blosc()
    places = POSITIONS[:-9].round()  # Blosc leaves alone what it cannot shrink.
    replace(swift("s.0.hdf5"), "PartType1/Coordinates", data=places, **blosc)
    virtual_view("s.hdf5", "s.0.hdf5")
    # A fresh process, since a filter stays loaded.
    script = f"""
import sys, fastrbm as rbm
sys.modules["hdf5plugin"] = None
try:
    rbm.read_snapshots("{path}")
except ImportError as error:
    print(error)
del sys.modules["hdf5plugin"]
cone = rbm.LightCone("{path}", z_source=0.3, n_grid=16, smoothing=40, seed=1)
print(*rbm.deflect(cone, {X.tolist()}).ravel())
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stderr == ""
    refusal, values = run.stdout.splitlines()
    assert (
        "s.0.hdf5 is compressed with blosc (HDF5 filter 32001); pip install hdf5plugin" in refusal
    )
    plain = swift("plain.hdf5", np.concatenate([places, POSITIONS[-9:]]))
    assert_allclose(np.array(values.split(), float), deflections(plain).ravel())


def test_unknown_filter_is_named_unless_it_was_not_applied():
    unknown = {"compression": 399, "allow_unknown_filter": True, "chunks": (591, 3)}
    replace(swift(), "PartType1/Coordinates", data=POSITIONS[:-9], **unknown)
    assert_is_the_box("s.hdf5")
    replace("s.hdf5", "PartType1/Coordinates", shape=(591, 3), dtype="f8", **unknown)
    with h5py.File("s.hdf5", "r+") as file:
        file["PartType1/Coordinates"].id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises((ValueError, ImportError), match=r"s\.hdf5.*HDF5 filter 399"):
        rbm.read_snapshots("s.hdf5")


def test_swift_subsample_stands_for_all_particles_of_its_kind():
    swift(SubSampleFractions=np.float32([1, 0.1, 1, 1, 1, 0.5, 1]))
    replace("s.hdf5", "PartType1/Masses", data=np.full(591, EACH / 10))
    replace("s.hdf5", "PartType5/DynamicalMasses", data=np.full(9, EACH / 2))
    assert_is_the_box("s.hdf5")
    with pytest.raises(ValueError, match="SubSampleFractions gives 0 for PartType1"):
        rbm.read_snapshots(swift(SubSampleFractions=np.zeros(7)))


@pytest.mark.parametrize("method", ["mesh only", "weighted masses", "plain", "no particles"])
def test_swift_neutrinos_make_up_the_mean_density_and_do_not_set_the_resolution(method):
    count = 0 if method == "no particles" else 1000
    places = np.random.default_rng(3).uniform(0, SIDE, (count, 3))
    weights = np.ones(count) if method == "plain" else np.resize([0.3, -0.3], count)
    each, counts = 60 * EACH / 1000, [0, 591, 0, 0, 0, 9, count]
    cosmology = {"Omega_cdm": [0.22], "Omega_nu_0": [0.03]}
    swift(cosmology=cosmology, NumPart_ThisFile=counts, NumPart_Total=counts)
    for name, data in {
        "1/Masses": np.full(591, 0.9 * EACH),
        "5/DynamicalMasses": np.full(9, 0.9 * EACH),
        "6/Coordinates": places,
        "6/Masses": each * (weights if method == "weighted masses" else np.ones(count)),
        "6/Weights": weights,
    }.items():
        replace("s.hdf5", f"PartType{name}", data=data)
    assert rbm.read_snapshots("s.hdf5")[0].n_particles == 591

    # A plane is linear in its masses, and a source this near has only one.
    def near(box):
        return rbm.deflect(rbm.LightCone(box, z_source=0.01, n_grid=16, smoothing=40, seed=1), X)

    def of_arrays(positions, masses):
        box = rbm.Snapshot(positions, masses, box_size=SIDE, redshift=0.1, cosmology=COSMOLOGY)
        with pytest.warns(rbm.AccuracyWarning, match="mean density"):
            return near(box)

    expected = of_arrays(POSITIONS, 0.9e10 * EACH)
    for sign in np.unique(np.sign(weights)):
        expected += sign * of_arrays(places, 1e10 * each * np.maximum(sign * weights, 0))
    assert_allclose(near("s.hdf5"), expected, atol=1e-5 * np.abs(expected).max())
    with pytest.warns(rbm.AccuracyWarning, match="mean density"):
        deflections(rbm.read_snapshots("s.hdf5", mass_unit="1e10 Msun/h"))


@pytest.mark.parametrize(
    "tracers",
    [
        {"TracerID": np.arange(1200), "ParentID": np.arange(1200)},
        {"ParentID": np.arange(1200)},
        {"Coordinates": np.tile(IN_KPC_H, (2, 1)), "Masses": np.zeros(1200)},
    ],
)
def test_tracers_do_not_shrink_the_default_smoothing(tracers):
    header = {**COSMIC, **UNITS, "BoxSize": SIDE * 1000 * H, "MassTable": [0, EACH * H, 0, 9]}
    write("s.hdf5", {}, {1: {"Coordinates": IN_KPC_H}, 3: tracers}, **header)
    assert rbm.read_snapshots("s.hdf5")[0].n_particles == 600
    assert_is_the_box("s.hdf5")
    with pytest.raises(ValueError, match="no particles but tracers"):
        rbm.read_snapshots(write("s.hdf5", {}, {3: tracers}, **header))


@pytest.mark.parametrize("path", ["s.0.hdf5", "s.hdf5"])
@pytest.mark.parametrize(
    ("chunks", "written", "message"),
    [
        ((100, 3), np.s_[:300], "only 50% of PartType1/Coordinates was written"),
        ((591, 1), np.s_[:, :2], "only 66% of PartType1/Coordinates was written"),
        ((591, 3), np.s_[:300], "rows of zeros from row 300"),
        (None, np.s_[:300], "rows of zeros from row 300"),
        (None, np.s_[:0], "only 0% of"),
    ],
)
def test_half_written_coordinates_are_refused(path, chunks, written, message):
    replace(swift("s.0.hdf5"), "PartType1/Coordinates", shape=(591, 3), dtype="f8", chunks=chunks)
    with h5py.File("s.0.hdf5", "r+") as file:
        file["PartType1/Coordinates"][written] = POSITIONS[:591][written]
    virtual_view("s.hdf5", "s.0.hdf5")
    with pytest.raises(ValueError, match=f"{path}: .*{message}"):
        deflections(path)


def test_unwritten_masses_are_refused_unless_their_fill_value_is_the_mass():
    replace(swift(), "PartType1/Masses", shape=(591,), dtype="f8", chunks=(50,), fillvalue=EACH)
    assert_is_the_box("s.hdf5")
    replace("s.hdf5", "PartType1/Masses", shape=(591,), dtype="f8", chunks=(50,))
    with pytest.raises(ValueError, match="0% of PartType1/Masses"):
        rbm.read_snapshots("s.hdf5")


def test_virtual_snapshot_needs_the_dataset_in_each_part():
    virtual_view("s.hdf5", swift("s.0.hdf5"))
    assert_is_the_box("s.hdf5")
    virtual_view("s.hdf5", "s.0.hdf5", "PartType2/Coordinates")
    with pytest.raises(ValueError, match=r"its part s\.0\.hdf5"):
        rbm.read_snapshots("s.hdf5")


def test_lattice_with_a_particle_at_the_origin_is_whole():
    deflections(write_gadget4("s.hdf5", np.indices((8, 8, 8)).reshape(3, -1).T * SIDE / 8))


TYPED = {"length_unit": "kpc/h", "mass_unit": "1e10 Msun/h"}
TABLE = [0, EACH * H]


def three_kinds(places=IN_KPC_H):
    """Gas and stars have masses of their own, around dark matter that has none."""
    masses = np.full(len(places) // 6, EACH * H)
    gas, dark, stars = np.split(places, [len(masses), -len(masses)])
    return {0: (gas, masses), 1: (dark,), 4: (stars, masses)}


@pytest.mark.parametrize("form", [1, 2])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("real", "fd")
@pytest.mark.parametrize("n_files", [1, 3])
def test_gadget_binary_is_the_same_box(form, order, real, n_files):
    names = ["snap_007"] if n_files == 1 else ["snap_007.0", "snap_007.1", "snap_007.2"]
    how = {"form": form, "order": order, "real": real, "n_files": n_files}
    for name, some in zip(
        names, np.split(IN_KPC_H, [120, 600]) if n_files > 1 else [IN_KPC_H], strict=True
    ):
        kinds = three_kinds(some) if len(some) else {}
        write_binary(name, kinds, TABLE, total=[100, 400, 0, 0, 100], **how)
    (box,) = rbm.read_snapshots(names[::-1], **TYPED)
    assert (box.n_particles, box.redshift, box.cosmology.Om0) == (400, 0.1, 0.3)
    assert_is_the_box(box)


def test_binary_masses_go_with_their_own_particles(monkeypatch):
    monkeypatch.setattr("fastrbm.cones.readers.gadget.PARTICLES_AT_ONCE", 37)
    shares = np.concatenate([np.linspace(0, 1, 100), np.ones(400), np.linspace(1, 2, 100)])
    masses = shares * EACH * H
    kinds = {
        0: (IN_KPC_H[:100], masses[:100]),
        1: (IN_KPC_H[100:500],),
        4: (IN_KPC_H[500:], masses[500:]),
    }
    write_binary("s", kinds, TABLE, form=2, real="d", labels=["HEAD", "MASS", "U   ", "POS "])
    box = rbm.Snapshot(
        POSITIONS, shares * MASS / 600, box_size=SIDE, redshift=0.1, cosmology=COSMOLOGY
    )
    assert_allclose(deflections(rbm.read_snapshots("s", **TYPED)), deflections(box), rtol=1e-6)


@pytest.mark.parametrize(
    "header",
    [
        {"n_types": 2},
        {"n_types": 6, "form": 2, "order": ">"},
        {"h": 1, "tail": struct.pack("<d", 0.07)},
    ],
)
def test_gadget_4_binary_does_not_give_its_cosmology(header):
    write_binary("s", {1: (IN_KPC_H,)}, TABLE, **header)
    with pytest.raises(ValueError, match="does not give its cosmology"):
        rbm.read_snapshots("s", **TYPED)
    assert_is_the_box(rbm.read_snapshots("s", cosmology=COSMOLOGY, **TYPED))


@pytest.mark.parametrize(
    "header",
    [
        {"tail": struct.pack("<d", 0.1)},
        {"tail": struct.pack("<8i", 1, 1, 256, 9, 9, 9, 9, 9)},
        {"total": [0], "n_files": 0},
        {"labels": ["HEAD", "POS "]},
    ],
)
def test_binary_of_other_writers_is_read(header):
    assert_is_the_box(
        rbm.read_snapshots(write_binary("s", {1: (IN_KPC_H,)}, TABLE, **header), **TYPED)
    )


def test_binary_block_and_total_may_overflow_32_bits():
    count = 2**31 + 5
    for name in ("s.0", "s.1"):
        head = Path(write_binary(name, {}, TABLE, total=[0, 10, 1], n_files=2)).read_bytes()
        with Path(name).open("wb") as file:
            marker = struct.pack("<I", 12 * count % 2**32)
            file.write(head[:8] + struct.pack("<I", count) + head[12:] + marker)
            file.seek(12 * count, 1)  # A hole, which takes no room on the disk.
            file.write(marker)
    assert rbm.read_snapshots("s.0", **TYPED)[0].n_particles == 2**32 + 10
    for name in ("s.0", "s.1"):
        Path(name).unlink()


def test_binary_is_read_in_chunks(monkeypatch):
    monkeypatch.setattr("fastrbm.cones.readers.gadget.PARTICLES_AT_ONCE", 4096)
    write_binary("s", {1: (np.tile(IN_KPC_H, (1000, 1)),)}, [0, EACH * H / 1000], order=">")
    assert_is_the_box(box := rbm.read_snapshots("s", **TYPED))
    tracemalloc.start()
    deflections(box)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 600_000 * 12 / 3


@pytest.mark.parametrize("form", [1, 2])
def test_binary_cut_off_anywhere_before_its_last_needed_byte_is_refused(form):
    whole = Path(write_binary("s", three_kinds(IN_KPC_H[:6]), TABLE, form=form)).read_bytes()
    for size in range(8, len(whole) - (12 if form == 1 else 28)):
        Path("s").write_bytes(whole[:size])
        with pytest.raises(ValueError, match=r"^s: .*truncated"):
            rbm.read_snapshots("s", **TYPED)


@pytest.mark.parametrize(
    ("how", "change", "message"),
    [
        ({}, lambda b: b + bytes(512), "padded"),
        ({}, lambda b: b + b"end", "padded"),
        ({"form": 2}, lambda b: b + bytes(16), "padded"),
        ({}, lambda b: b[:1000] + bytes(len(b) - 1000), "two different sizes"),
        ({}, lambda b: b[:268] + bytes(120) + b[388:], "rows of zeros"),
        ({}, lambda b: b[:268] + np.random.default_rng(1).bytes(7200) + b[7468:], "floating-point"),
        ({}, lambda b: b[:4] + b"c" + b[5:], "POS block has 7,200 bytes.* 599 particles"),
        ({}, lambda b: b"\x1f\x8b" + b, "unpack it"),
        ({"labels": ["HEAD", "POS ", "ID  ", "U   ", "MASS"]}, bytes, "masses are unknown"),
        ({"total": [100, 401, 0, 0, 100]}, bytes, "400 particles, not 401, of PartType1"),
        ({"n_files": 2}, bytes, "not named like"),
        ({"time": 3.5}, bytes, "not from a cosmological run"),
        ({"box": 0}, bytes, "no BoxSize"),
    ],
)
def test_faulty_binary_is_refused_with_the_cause(how, change, message):
    path = write_binary(Path("odd"), three_kinds(), TABLE, **how)
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(ValueError, match=f"odd.*{message}"):
        deflections(rbm.read_snapshots(path, **TYPED))


def test_binary_needs_its_units_and_all_its_parts_on_the_command_line(command):
    for part, some in enumerate(np.split(IN_KPC_H, 2)):
        write_binary(f"s.{part}", {1: (some,)}, TABLE, total=[0, 600], n_files=2)
    line = "cone s.0 --z-source 0.3 --n-cones 1 --n-bundles 100 --n-grid 16 --seed 1"
    assert "does not give its units" in command(line)[2]
    line += " --length-unit kpc/h --mass-unit 1e10Msun/h"
    assert command(line)[0] == 0
    Path("s.1").unlink()
    assert "s.1 is missing" in command(line)[2]


def test_source_far_beyond_the_last_snapshot_gives_a_warning():
    with pytest.warns(UserWarning, match="far beyond the last snapshot"):
        rbm.LightCone(write_gadget4("s.hdf5", POSITIONS), z_source=1, n_grid=8)


def test_a_snapshot_that_is_open_already_is_read():
    with h5py.File(path := write_gadget4("s.hdf5", POSITIONS)):
        assert rbm.read_snapshots(path)[0].n_particles == len(POSITIONS)


def test_masses_that_were_only_half_written_are_refused():
    with h5py.File(path := write_gadget4("s.hdf5", POSITIONS), "r+") as file:
        masses = np.full(len(POSITIONS), file["Header"].attrs["MassTable"][1])
        file["PartType1/Masses"] = masses * (np.arange(len(masses)) < 0.8 * len(masses))
    with pytest.raises(ValueError, match="masses of PartType1 turn to a run of zeros"):
        rbm.LightCone(path, z_source=0.1, n_grid=8)
