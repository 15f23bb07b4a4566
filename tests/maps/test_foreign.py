"""Maps that have no lens."""

import json
import pickle

import numpy as np
import pytest
from astropy import units as u
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import fastrbm as rbm

from_array = rbm.MagnificationMap.from_array
MU = np.random.default_rng(1).uniform(1, 3, (20, 40))


def test_array_is_copied_and_placed_with_row_0_lowest():
    m = from_array(mu := MU.copy(), half_width=(4, 2), centre=(1, 0))
    mu[:] = 0
    assert (m.extent, m.lens) == ((-3, 5, -2, 2), None)
    assert_allclose(m.light_curve([[-2.9, -1.9], [4.9, -1.9]]), MU[0, [0, -1]])


def test_every_method_works_without_a_lens():
    m = from_array(np.full((20, 20), 2), half_width=2)
    assert_allclose(m.convolve(0.5).relative_to("empty").mu, 2)
    h = m.mph().relative_to("full")
    assert (h.mean, h.lens, h.seed, h.sample(1, 1)[0]) == (2, None, None, 2)
    for result in (m, h):
        assert json.loads(json.dumps(result.summary()))["lens"] is None
        result.plot(Figure().subplots())
    m.plot_light_curve([[0, 0], [1, 1]], Figure().subplots())


def test_map_and_histogram_survive_saving_and_pickling(tmp_path):
    m = from_array(MU, half_width=1)
    for result, name in [(m, "mu"), (m.mph() + from_array(MU + 1, half_width=1).mph(), "error")]:
        result.save(tmp_path / "a.h5")
        for copy in (rbm.load(tmp_path / "a.h5"), pickle.loads(pickle.dumps(result))):
            assert_array_equal(getattr(copy, name), getattr(result, name))
            assert copy.summary() == result.summary()


def test_merged_maps_count_as_different_lenses():
    low, high = (from_array(np.full((40, 40), mu), half_width=1).mph([0, 2, 4]) for mu in (1, 3))
    assert_allclose((low + high).probability, 0.5)
    assert (low + high).error.min() > 0.4  # As unsure as two coins, and not as 3,200.


def test_foreign_map_merges_with_a_traced_one_but_never_with_itself(tmp_path):
    m = rbm.magnification_map(rbm.PointMasses([0, 0]), half_width=2, n_pix=10, method="polygons")
    other = from_array(MU, half_width=1)
    assert (m.mph() + other.mph()).n_kept == (other.mph() + m.mph()).n_kept == 900
    m.save(tmp_path / "m.fits")
    other.mph().save(tmp_path / "h.h5")
    copy = rbm.read_map(tmp_path / "m.fits").mph()
    for a, b in [(m.mph(), copy), (copy, m.mph()), (other.mph(), rbm.load(tmp_path / "h.h5"))]:
        with pytest.raises(ValueError, match="same pixels"):
            a + b
    with pytest.raises(ValueError, match="different source_radius"):
        other.mph() + other.convolve(0.2).mph()


def test_rounding_below_zero_is_taken_for_zero():
    assert_array_equal(from_array([[-1e-16, 1]], half_width=1).mu, [[0, 1]])


@pytest.mark.parametrize(
    ("mu", "half_width", "message"),
    [
        ([1, 2], 1, r"shape \(ny, nx\)"),
        ([[]], 1, "some pixels"),
        ([[1, np.nan]], 1, r"mu\[0, 1\] is nan"),
        ([[np.inf]], 1, "is inf"),
        ([[-0.5]], 1, "not magnitudes"),
        ([[1j]], 1, "real numbers"),
        (np.ma.masked_equal([[1, 2]], 2), 1, "masked"),
        ([[1]], 0, "half_width must be positive"),
        ([[1]], None, "half_width"),
        ([[1]], 1 * u.arcsec, "half_width is in arcsec"),
    ],
)
def test_bad_array_is_refused(mu, half_width, message):
    with pytest.raises(ValueError, match=message):
        from_array(mu, half_width=half_width)
