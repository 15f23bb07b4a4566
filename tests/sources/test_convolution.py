import numpy as np
import pytest
import VBMicrolensing
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import integrate, special

import fastrbm as rbm


@pytest.fixture(scope="module")
def one_lens():
    return rbm.magnification_map(
        rbm.PointMasses([0, 0]), half_width=(2, 1.5), n_pix=(400, 500), method="polygons"
    )


def test_uniform_source_has_the_extended_magnification_right_up_to_the_new_edge(one_lens):
    m = one_lens.convolve(0.4)
    assert_allclose(m.extent, [-1.6, 1.6, -1.098, 1.098])
    y = np.hypot(m.x[::29], m.y[::61, None])
    clear = np.abs(y - 0.4) > 0.02  # Pixels blur the kink where the source's rim meets the lens.
    assert_allclose(
        m.mu[::61, ::29][clear], rbm.analytic.extended_magnification(y[clear], 0.4), rtol=1.5e-3
    )


def test_gaussian_source_has_its_integral(one_lens):
    def exact(y):
        def ring(t):
            return (
                (t**2 + 2)
                / np.sqrt(t**2 + 4)
                * np.exp(-((t - y) ** 2) / 0.08)
                * special.i0e(t * y / 0.04)
                / 0.04
            )

        return integrate.quad(ring, 0, 3)[0]

    curve = one_lens.convolve(0.2, "gaussian").light_curve([[0, 0], [0.3, 0], [0.9, 0]])
    assert_allclose(curve, [exact(0), exact(0.3), exact(0.9)], rtol=1e-3)


@pytest.mark.filterwarnings("ignore:.*under a pixel across")
def test_source_smaller_than_a_pixel_changes_nothing(one_lens):
    assert_allclose(one_lens.convolve(1e-4).mu, one_lens.mu)


def test_light_curve_across_a_binary_caustic_is_vbmicrolensings():
    lens = rbm.PointMasses([[-1 / 3, 0], [2 / 3, 0]], [2 / 3, 1 / 3])
    m = rbm.magnification_map(
        lens, half_width=(0.6, 0.12), centre=(0.1, 0.1), n_pix=(4000, 800), method="polygons"
    )
    track, vbm = np.linspace([-0.45, 0.02], [0.65, 0.18], 300), VBMicrolensing.VBMicrolensing()
    vbm.Tol = 1e-4
    exact = np.array([vbm.BinaryMag2(1, 0.5, x, y, 0.03) for x, y in track])
    assert exact.max() > 3 * exact.min()
    assert_allclose(m.convolve(0.03).light_curve(track), exact, rtol=0.01)


def test_light_curve_is_drawn_against_distance(one_lens):
    track = [[0, 0.5], [0.3, 0.9], [1.3, 0.9]]
    distance, mu = one_lens.plot_light_curve(track, Figure().subplots()).lines[0].get_data()
    assert_allclose(distance, [0, 0.5, 1.5])
    assert_allclose(mu, rbm.analytic.point_magnification(np.hypot(*np.transpose(track))), rtol=3e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda m: m.light_curve([[0, 0], [0, 1.6]]),
            r"points\[1, 1\] is 1.6; it must be on the map",
        ),
        (lambda m: m.convolve(0.4).light_curve([1.7, 0]), "on the map"),
        (lambda m: m.convolve(0.31, "gaussian"), "does not fit"),
        (lambda m: m.convolve(0), "radius"),
        (lambda m: m.convolve(1, "limb"), "profile"),
        (lambda m: m.convolve(0.1).convolve(0.1), "already"),
    ],
)
def test_what_the_map_cannot_know_is_refused(one_lens, call, message):
    with pytest.raises(ValueError, match=message):
        call(one_lens)
