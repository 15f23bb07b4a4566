import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose, assert_array_equal
from reference import SAMPLES, python

import fastrbm as rbm


@pytest.fixture
def histogram():
    lens = rbm.random_field(3, half_width=2, seed=1) + rbm.Sheet(-0.1) + rbm.Shear(0.1, 0.2)
    return sum(rbm.bundle_mph(lens, half_width=5, n_bundles=5000, seed=s) for s in (2**64 - 1, 3))


@pytest.fixture
def saved(histogram, tmp_path):
    histogram.save(tmp_path / "h.h5")
    return tmp_path / "h.h5"


def test_saved_histogram_loads_whole(histogram, saved):
    loaded = rbm.load(saved)
    assert loaded.runs == histogram.runs
    assert json.dumps(loaded.summary()) == json.dumps(histogram.summary())
    for name in ("edges", "counts", "probability", "error"):
        assert_array_equal(getattr(loaded, name), getattr(histogram, name))


def test_file_can_be_read_without_fastrbm(histogram, saved):
    with h5py.File(saved) as file:
        assert (file.attrs["format_version"], file.attrs["version"]) == (1, rbm.__version__)
        assert_array_equal(file["result/probability"], histogram.probability)
        assert file["result/runs/1/parameters"].attrs["seed"] == 3
        assert file["result/runs/0/lens/parts/0/positions"].shape == (3, 2)


def test_histogram_of_format_1_still_opens_and_can_be_run_again():
    old = rbm.load(SAMPLES / "histogram-v1.h5")
    assert old.lens == rbm.PointMasses([[0, 0], [2, 1]], [1, 0.5]) + rbm.Shear(0.1)
    new = rbm.bundle_mph(old.lens, half_width=5, n_bundles=10_000, bins=old.edges, seed=old.seed)
    assert_array_equal(old.counts, new.counts)
    assert_allclose([old.mean, old.variance], [new.mean, new.variance], rtol=1e-11)
    assert old.parameters.items() <= new.parameters.items()


def test_csv_holds_every_bin_exactly(histogram, tmp_path):
    histogram.save(tmp_path / "h.csv")
    table = np.genfromtxt(tmp_path / "h.csv", delimiter=",", names=True)
    assert_array_equal(table["mu_high"], histogram.edges[1:])
    assert_array_equal(table["count"], histogram.counts)
    assert_array_equal(table["probability"], histogram.probability)


def test_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        rbm.load(saved)


def test_foreign_files_are_refused(tmp_path):
    h5py.File(tmp_path / "other.h5", "w").close()
    (tmp_path / "text.h5").write_text("x,y")
    with pytest.raises(ValueError, match="not one that fastrbm wrote"):
        rbm.load(tmp_path / "other.h5")
    with pytest.raises(ValueError, match="not an HDF5 file"):
        rbm.load(tmp_path / "text.h5")


def test_truncated_file_is_refused(saved):
    saved.write_bytes(saved.read_bytes()[:3000])
    with pytest.raises(ValueError, match=r"h\.h5 is truncated or damaged"):
        rbm.load(saved)


def test_map_of_format_1_still_opens_and_can_be_made_again(tmp_path):
    old = rbm.load(SAMPLES / "map-v1.h5")
    new = rbm.magnification_map(old.lens, half_width=(2, 1), centre=(1, 0), n_pix=(8, 4))
    new.save(tmp_path / "m.h5")
    assert rbm.load(tmp_path / "m.h5").summary() == new.summary()
    assert old.extent == (-1, 3, -1, 1)
    assert_allclose(old.mu, new.mu, atol=0.005)


def test_fits_header_gives_each_pixel_its_coordinates(tmp_path):
    m = rbm.magnification_map(
        rbm.PointMasses([2.25, 0.125]), half_width=(2, 1), centre=(1, 0), n_pix=8
    )
    m.save(tmp_path / "m.fits")
    data, header = fits.getdata(tmp_path / "m.fits", header=True, memmap=False)
    iy, ix = np.unravel_index(data.argmax(), data.shape)
    assert_array_equal(data, m.mu)
    assert_allclose(WCS(header).pixel_to_world_values(ix, iy), [2.25, 0.125])


def test_a_format_that_cannot_hold_the_result_is_refused(histogram, tmp_path):
    with pytest.raises(ValueError, match="no FITS form"):
        histogram.save(tmp_path / "h.fits")


def test_full_disk_leaves_the_earlier_file_whole(saved):
    script = f"""
import resource, signal, fastrbm as rbm
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
lens = rbm.random_field(10**4, half_width=1)
for room in (0, 500, 5000, 200_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    try:
        lens.save({str(saved)!r})
    except OSError as error:
        print(error)
"""
    before = saved.read_bytes()
    assert python(script).splitlines() == [f"cannot write {saved}: File too large"] * 4
    assert [path.read_bytes() for path in saved.parent.iterdir()] == [before]


def test_kill_during_save_leaves_the_earlier_file_whole(saved):
    script = f"""
import os, fastrbm as rbm
os.fsync = lambda file: os.kill(os.getpid(), 9)
rbm.Sheet(1).save({str(saved)!r})
"""
    before = saved.read_bytes()
    assert subprocess.run([sys.executable, "-c", script]).returncode == -9
    assert saved.read_bytes() == before


def test_a_changed_byte_is_noticed_or_changes_nothing(histogram, saved):
    whole, refused = saved.read_bytes(), 0
    for place in range(9, len(whole), 211):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            loaded = rbm.load(saved)
        except ValueError:
            refused += 1
        else:
            assert (loaded.summary(), loaded.runs) == (histogram.summary(), histogram.runs)
    assert refused > 30


def test_a_file_cannot_name_a_class_to_make_or_another_file_to_read(saved):
    with h5py.File(saved, "r+") as file:
        file["result/tally"].attrs["type"] = "Popen"
    with pytest.raises(ValueError, match="Popen, which this version does not know"):
        rbm.load(saved)
    with h5py.File(saved, "r+") as file:
        file["result/a"] = h5py.ExternalLink("other.h5", "/")
        del file["result/tally"]
    with pytest.raises(ValueError, match="link"):
        rbm.load(saved)


def test_cone_results_of_format_1_still_open():
    old = rbm.load(SAMPLES / "cone-v1.h5")
    options = {
        "z_source": [0.1, 0.2],
        "compact_fraction": 1,
        "n_bundles": 1000,
        "bins": 9,
        "seed": 1,
    }
    new = rbm.cone_mph(cosmology=FlatLambdaCDM(70, 0.3), **options)
    assert old.summary().keys() == new.summary().keys()
    assert_array_equal(old[0.2].counts, new[0.2].counts)
