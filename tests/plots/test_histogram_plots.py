import numpy as np
import pytest
from matplotlib.figure import Figure

import fastrbm as rbm


@pytest.fixture(scope="module")
def histogram():
    return rbm.bundle_mph(rbm.PointMasses([0, 0]), half_width=5, n_bundles=1e5, seed=1)


@pytest.mark.parametrize("against", ["mu", "mu-1"])
def test_area_under_the_steps_is_the_whole_probability(histogram, against):
    ax = histogram.plot(Figure().subplots(), against=against)
    x, y = ax.lines[0].get_data()
    assert (ax.get_xscale(), ax.get_yscale()) == ("log", "log")
    assert np.nansum(np.diff(np.log10(x))[::2] * y[::2]) == pytest.approx(1)


def test_guide_has_slope_minus_two_and_is_drawn_once(histogram):
    ax = histogram.plot(histogram.plot(Figure().subplots()))
    x, y = np.log(ax.lines[1].get_data())
    assert np.diff(y) / np.diff(x) == pytest.approx(-2)
    assert len(ax.lines) == 3


def test_unmagnified_field_says_why_its_peak_is_empty():
    h = rbm.bundle_mph(rbm.PointMasses([]), half_width=1, n_bundles=10)
    assert "no probability" in h.plot(Figure().subplots(), against="mu-1").texts[0].get_text()
