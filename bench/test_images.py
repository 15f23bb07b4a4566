"""Every image of point sources, and critical curves."""

import numpy as np
import pytest
import VBMicrolensing
from footprint import megabytes
from release import seconds_in_release

import fastrbm as rbm

FIELD = "rbm.microlensing_field(0.4, 0.4, stellar_fraction=0.5, half_width={}, seed=1)"


@pytest.mark.parametrize(("n_lenses", "n_peer", "target"), [(5, 3000, 15), (20, 100, 100)])
def test_totals_against_vbmicrolensing(race, report, n_lenses, n_peer, target):
    rng = np.random.default_rng(1)
    lens = rbm.PointMasses(rng.uniform(-1, 1, (n_lenses, 2)), 1 / n_lenses)
    sources, peer = rng.uniform(-1, 1, (10**5, 2)), VBMicrolensing.VBMicrolensing()
    peer.SetMethod(peer.Method.Nopoly)  # Its others are slower, and miss images.
    peer.SetLensGeometry(np.c_[lens.positions, lens.masses].ravel().tolist())

    def ours():
        return rbm.total_magnification(lens, sources, rtol=1e-6, threads=1)

    def theirs():
        return [peer.MultiMag0(x, y) for x, y in sources[:n_peer].tolist()]

    title = f"1e5 sources, {n_lenses} lenses / {n_peer} by VBMicrolensing"
    ratio = race(title, ours, theirs, rounds=3) * len(sources) / n_peer
    report(f"    for each source: {ratio:.3g}x")
    assert np.median(np.abs(ours()[:n_peer] / theirs() - 1)) < 1e-6
    assert ratio >= target


def test_a_million_sources_behind_stars(benchmark, report):
    setup = f"field = {FIELD.format(5)}; y = np.random.default_rng(1).uniform(-5, 5, (10**6, 2))"
    job, names = "rbm.total_magnification(field, y, rtol=1e-3)", {"rbm": rbm, "np": np}
    exec(setup, names)
    maps = []

    def released_map():
        maps.append(
            seconds_in_release(
                "rbm.magnification_map(field, half_width=5, method='polygons')", setup
            )
        )

    benchmark.pedantic(lambda: exec(job, names), setup=released_map, rounds=2)
    ours, peak = benchmark.stats.stats.min, megabytes(job, setup)[1]
    report(f"1e6 sources, stars: {ours:.3g} s, {ours / min(maps):.3g} maps of 0.1.0, {peak:.0f} MB")
    assert ours <= 10 * min(maps)
    assert peak < 500


@pytest.mark.parametrize("half_width", [5, 25])
def test_caustics_of_stars(benchmark, report, half_width):
    field = eval(FIELD.format(half_width))
    curves = benchmark.pedantic(lambda: rbm.critical_curves(field, half_width=half_width), rounds=1)
    report(f"caustics over half-width {half_width}: {benchmark.stats.stats.min:.3g} s, {curves}")
    assert all((curve[0] == curve[-1]).all() for curve in curves.critical)
