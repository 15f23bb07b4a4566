"""Supernovae on a 2000² map, against a convolution of the whole map for each epoch."""

import numpy as np
import pytest
from footprint import megabytes
from numpy.testing import assert_allclose
from scipy import fft, ndimage, signal

import fastrbm as rbm

FIELD = "rbm.microlensing_field(0.4, 0.4, stellar_fraction=0.5, half_width=5, seed=1)"
TIMES = np.arange(1, 61)  # The radius grows to 150 pixels.
SUPERNOVA = rbm.Photosphere(0.0125, limb_darkening=0.5)


@pytest.fixture(scope="module")
def m():
    return eval(FIELD).map(2000)


@pytest.mark.parametrize(("n", "target"), [(1000, 10), (1, 100)])
def test_supernovae_against_fftconvolve(race, m, n, target):
    def ours():
        return m.light_curves(SUPERNOVA, times=TIMES, velocity=0, n=n, seed=1)

    def peer():
        for radius in 2.5 * TIMES:
            x = np.arange(-int(radius), int(radius) + 1) / radius
            dome = 1 - x**2 - x[:, None] ** 2
            light = (dome > 0) * (1 + np.sqrt(np.abs(dome)))
            with fft.set_workers(rbm.build_info()["threads"]):
                smooth = signal.fftconvolve(m.mu, light / light.sum(), "same")
            theirs.append(ndimage.map_coordinates(smooth, pixels, order=1))

    curves, theirs = ours(), []
    pixels = (curves.starts[:, ::-1].T + 5) * 200 - 0.5
    ratio = race(f"{n:,} supernovae / fftconvolve", ours, peer, rounds=1)
    assert_allclose(curves.mu[:, 20:], np.transpose(theirs)[:, 20:], rtol=0.01)
    assert ratio >= target


def test_memory_stays_within_four_maps(report):
    setup = "import numpy as np, scipy.ndimage; "
    setup += "m = rbm.MagnificationMap.from_array(np.ones((2000, 2000), 'f2'), half_width=5)"
    job = "m.light_curves(rbm.Photosphere(0.0125, 0.5), times=np.arange(1, 61), velocity=0, n=1000)"
    before, peak = megabytes(job, setup)
    report(f"1,000 supernovae: {(maps := 1 + (peak - before) / 32):.2f} maps of memory")
    assert maps < 4
