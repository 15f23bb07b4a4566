"""Summaries are those of the raw weighted values whatever the bins, and error bars cover."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import SAMPLES
from snapshots import COSMOLOGY, MASS, SIDE

import fastrbm as rbm

ONE = rbm.PointMasses([0, 0])
Q = np.array([0.1, 2.5, 16, 50, 84, 97.5])
SIDE_OF_GRID = 400


def raw(lens, half_width, weight="area"):
    """Every kept bundle of a grid, by another path than the histogram's."""
    axis = half_width * ((2 * np.arange(SIDE_OF_GRID) + 1) / SIDE_OF_GRID - 1)
    b = rbm.trace_bundles(lens, np.stack(np.meshgrid(axis, axis), -1))
    mu = b.mu[b.accepted()]
    return mu, 1 / mu if weight == "area" else np.ones(len(mu))


def gridded(lens, half_width, **options):
    n_bundles = SIDE_OF_GRID**2
    return rbm.bundle_mph(
        lens, half_width=half_width, n_bundles=n_bundles, sampling="grid", **options
    )


def assert_summaries(h, mu, weights):
    order = np.argsort(mu)
    exact = mu[order][np.searchsorted(np.cumsum(weights[order]), Q / 100 * weights.sum())]
    assert_allclose(h.percentile(Q), exact, rtol=1e-3)
    assert_allclose(h.percentile(Q), exact, rtol=0, atol=0.05 * (exact[4] - exact[2]) + 1e-14)
    assert_allclose(h.percentile([0, 50, 100]), [mu.min(), h.median, mu.max()], rtol=1e-9)
    magnitudes = 2.5 * np.log10(mu / exact[3])
    scatter = np.sqrt(np.cov(magnitudes, aweights=weights, ddof=0))
    assert h.magnitude_scatter == pytest.approx(scatter, rel=1e-6, abs=1e-15)


FIELDS = {
    "one lens": (ONE, 10),
    "a very narrow peak at 1": (ONE, 3000),
    "a narrow peak at 4": (rbm.PointMasses([0.3, 0.7]) + rbm.Sheet(0.5), 1e5),
    "a narrow peak below 1": (rbm.PointMasses([0.3, 0.7]) + rbm.Sheet(-0.3) + rbm.Shear(0.2), 1e4),
    "a broad peak": (rbm.random_field(30, half_width=60, seed=1) + rbm.Shear(0.4), 50),
    "no width": (rbm.Sheet(0.2), 1),
}


@pytest.mark.parametrize("weight", ["area", "none"])
@pytest.mark.parametrize("field", FIELDS)
def test_summaries_are_those_of_the_bundles_whatever_the_bins(isa, field, weight):
    lens, half_width = pickle.loads(pickle.dumps(FIELDS[field]))
    coarse, off = (gridded(lens, half_width, weight=weight, bins=b) for b in (1, [50, 60]))
    assert_summaries(coarse, *raw(lens, half_width, weight))
    assert_array_equal(off.percentile(Q), coarse.percentile(Q))


@pytest.mark.parametrize("order", [1, -1])
def test_summaries_survive_merging_across_peaks_restating_and_saving(order, tmp_path):
    fields = [FIELDS[name] for name in ("a narrow peak at 4", "one lens", "a broad peak")][::order]
    merged = sum(gridded(*field, bins=[1, 2]) for field in fields)
    merged.save(tmp_path / "h.h5")
    mu, weights = np.concatenate([raw(*field) for field in fields], axis=1)
    assert_summaries(rbm.load(tmp_path / "h.h5"), mu, weights)
    assert_array_equal(rbm.load(tmp_path / "h.h5").error, merged.error)
    mu, weights = raw(*FIELDS["a narrow peak below 1"])
    assert_summaries(
        gridded(*FIELDS["a narrow peak below 1"]).relative_to("empty"), mu * 1.69, weights
    )


def test_summaries_of_a_map_are_those_of_its_pixels():
    m = rbm.magnification_map(ONE, half_width=10, n_pix=200, method="polygons")
    # Half of the square lies beyond y² = 200/π.
    assert m.mph().median == pytest.approx(
        rbm.analytic.point_magnification((200 / np.pi) ** 0.5), abs=2e-5
    )
    assert m.mph(3).sample(10**6, seed=1).mean() == pytest.approx(1.0156, abs=1e-3)
    assert_summaries(m.mph(3), m.mu.ravel(), np.ones(m.mu.size))


def test_pixels_far_below_1_and_without_flux():
    lens = rbm.Sheet(-9) + rbm.PointMasses([0, 0], 50)
    m = rbm.magnification_map(lens, half_width=90, n_pix=100, method="polygons")
    assert_summaries(m.mph(), m.mu.ravel(), np.ones(m.mu.size))
    sparse = rbm.magnification_map(lens, half_width=90, n_pix=100, rays_per_pixel=1).mph()
    assert sparse.median == pytest.approx(0, abs=1e-12)
    with pytest.warns(rbm.AccuracyWarning, match="no flux"):
        assert sparse.magnitude_scatter == np.inf


def box(n=3000):
    positions = np.random.default_rng(1).uniform(0, SIDE, (n, 3))
    return rbm.Snapshot(positions, MASS / n, box_size=SIDE, redshift=0.3, cosmology=COSMOLOGY)


def test_scatter_of_a_cone_does_not_depend_on_its_overflow():
    options = {"z_source": 0.6, "n_grid": 32, "n_bundles": 20_000, "seed": 1}
    usual, cut = (rbm.cone_mph(box(), bins=b, **options)[0.6] for b in (None, [0.9, 1, 1.001]))
    assert cut.overflow > 0.01
    assert (cut.magnitude_scatter, cut.median) == (usual.magnitude_scatter, usual.median)
    assert cut.magnitude_scatter == pytest.approx(1.0857 * cut.variance**0.5, rel=0.01)


def test_an_old_file_falls_back_on_its_bins_also_when_merged():
    old = rbm.load(SAMPLES / "histogram-v1.h5")
    new = rbm.bundle_mph(
        old.lens, half_width=5.5, n_bundles=10_000, bins=old.edges, seed=old.seed + 1
    )
    for h in (old, old + new, new + old):
        median_bin = np.searchsorted(h.underflow + np.cumsum(h.probability), 0.5)
        assert h.edges[median_bin] <= h.median <= h.edges[median_bin + 1]
        ends = np.clip([0, *h.edges, np.inf], h.mu_min, h.mu_max)
        middles, shares = (ends[1:] + ends[:-1]) / 2, [h.underflow, *h.probability, h.overflow]
        variance = np.cov(2.5 * np.log10(middles), aweights=shares, ddof=0)
        assert h.magnitude_scatter == pytest.approx(variance**0.5)


def coverage(histograms):
    p, error = np.array([[h.probability, h.error] for h in histograms]).swapaxes(0, 1)
    return np.mean(np.abs(p - p.mean(0)) * (len(p) / (len(p) - 1)) ** 0.5 < error)


@pytest.mark.parametrize(("n_runs", "same_lens"), [(4, False), (2, False), (4, True)])
def test_errors_of_merged_random_fields_cover(n_runs, same_lens):
    def run(seed):
        lens = rbm.random_field(5, half_width=8, seed=0 if same_lens else seed)
        edges = 1 + np.geomspace(1e-3, 1, 13)
        return rbm.bundle_mph(lens, half_width=10, n_bundles=20_000, bins=edges, seed=seed)

    merged = [sum(map(run, range(first, first + n_runs))) for first in range(0, 240, 4)]
    assert 0.6 < coverage(merged) < 0.76


def test_errors_of_two_clumpy_cones_cover():
    options = {"z_source": 0.12, "n_grid": 16, "n_cones": 2, "n_bundles": 30_000}
    snapshot = box(200)
    edges = rbm.cone_mph(snapshot, seed=99, **options)[0.12].percentile(np.linspace(5, 95, 13))
    cones = [rbm.cone_mph(snapshot, bins=edges, seed=s, **options)[0.12] for s in range(40)]
    assert min(h.counts.min() for h in cones) > 0
    assert 0.58 < coverage(cones) < 0.8


def test_errors_of_a_map_of_stars_cover():
    def run(seed):
        lens = rbm.microlensing_field(0.4, 0.4, stellar_fraction=0.5, half_width=5, seed=seed)
        m = rbm.magnification_map(lens, half_width=5, n_pix=60, method="polygons", solver="fmm")
        return m.mph(np.geomspace(2, 20, 11))

    assert 0.58 < coverage([run(seed) for seed in range(40)]) < 0.8


@pytest.mark.parametrize("n_pix", [1, (2, 1), (1, 3), (200, 2), (5, 5)])
def test_a_map_of_any_shape_has_finite_errors(n_pix):
    h = rbm.magnification_map(ONE, half_width=3, n_pix=n_pix, method="polygons").mph()
    assert h.n_kept == np.prod(np.broadcast_to(n_pix, 2))
    assert np.isfinite(h.error).all()


@pytest.mark.parametrize("order", [1, -1])
def test_narrow_peaks_far_apart_merge_in_any_order(order):
    lenses = [rbm.PointMasses([k / 7, 0], 0.01) + rbm.Sheet(0.2 if k else 0.5) for k in range(4)]
    merged = sum([gridded(lens, 30, radius=1e-4) for lens in lenses][::order])
    mu, weights = np.concatenate([raw(lens, 30) for lens in lenses], axis=1)
    ranked = np.argsort(mu)
    exact = mu[ranked][np.searchsorted(np.cumsum(weights[ranked]), Q[2:5] / 100 * weights.sum())]
    for h in (merged, pickle.loads(pickle.dumps(merged)).relative_to("full")):
        assert_allclose(h.percentile(Q[2:5]), exact, rtol=0, atol=0.01 * np.ptp(exact))


def test_errors_of_a_long_and_a_short_run_cover():
    def run(seed, n_bundles):
        field = rbm.random_field(10, half_width=14, seed=seed)
        options = {"bins": [1.001, 1.004, 1.02], "n_bundles": n_bundles, "seed": seed}
        return rbm.bundle_mph(field, half_width=14, **options)

    merged = [run(seed, 40_000) + run(1000 + seed, 2000) for seed in range(120)]
    values = np.array([h.probability for h in merged])
    assert 0.55 < np.mean(np.abs(values - values.mean(0)) < [h.error for h in merged]) < 0.8


@pytest.mark.parametrize("weight", ["area", "none"])
def test_the_error_of_the_mean_is_its_scatter_over_seeds(weight):
    lens, options = rbm.PointMasses([0, 0]), {"half_width": 9, "x_cut": 1.3, "weight": weight}
    runs = [rbm.bundle_mph(lens, **options, n_bundles=5000, seed=seed) for seed in range(200)]
    assert np.mean([h.mean_error for h in runs]) == pytest.approx(
        np.std([h.mean for h in runs]), rel=0.15
    )
