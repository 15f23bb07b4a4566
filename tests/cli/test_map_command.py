import json
from pathlib import Path

from astropy.io import fits
from numpy.testing import assert_array_equal

import fastrbm as rbm


def test_map_command_saves_draws_and_describes_the_map(command):
    status, out, err = command(
        "map --random 3 --half-width 2 1 --n-pix 20 10 --rays-per-pixel 30 --sheet 0.2 "
        "--out m.h5 --plot m.png --json"
    )
    lens = rbm.random_field(3, half_width=(2, 1), seed=json.loads(out)["seed"]) + rbm.Sheet(0.2)
    m = rbm.magnification_map(lens, half_width=(2, 1), n_pix=(20, 10), rays_per_pixel=30)
    assert (status, err) == (0, "")
    assert_array_equal(rbm.load("m.h5").mu, m.mu)
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")
    assert command("info m.h5 --json")[1] == out


def test_map_that_cannot_fit_in_memory_is_refused_with_its_size(command):
    status, _, err = command("map --random 1 --half-width 1 --n-pix 1e6")
    assert status == 2
    assert "8.0 TB" in err


def test_microlensing_field_by_polygons_with_its_parities(command):
    line = "map --kappa 0.4 --gamma 0.3 --stellar-fraction 0.5 --half-width 2 --n-pix 30 --seed 1"
    assert command(f"{line} --method polygons --parities --out m.fits")[0] == 0
    lens = rbm.microlensing_field(0.4, 0.3, stellar_fraction=0.5, half_width=2, seed=1)
    m = rbm.magnification_map(lens, half_width=2, n_pix=30, method="polygons", parities=True)
    assert_array_equal(fits.getdata("m.fits", "NEGATIVE", memmap=False), m.mu_negative)
    assert "--sheet goes with" in command(f"{line} --sheet 0.1")[2]
