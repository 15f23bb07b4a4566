import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastrbm as rbm


def run(**options):
    defaults = {"half_width": 4, "n_bundles": 10_000, "seed": None if "sampling" in options else 1}
    return rbm.bundle_mph(rbm.PointMasses([0, 0]), **{**defaults, **options})


def test_two_halves_of_a_grid_merge_into_the_whole():
    half = {"half_width": (2, 4), "n_bundles": 5000, "sampling": "grid"}
    merged = run(centre=(-1, 0), **half) + run(centre=(3, 0), **half)
    whole = run(centre=(1, 0), sampling="grid")
    assert_array_equal(merged.counts, whole.counts)
    for name in ("probability", "error", "mean", "variance", "mu_min", "mu_max", "n_traced"):
        assert_allclose(getattr(merged, name), getattr(whole, name), rtol=1e-11)
    assert [r.parameters["centre"] for r in merged.runs] == [(-1, 0), (3, 0)]


@pytest.mark.parametrize(
    "other",
    [{"bins": 7}, {"x_cut": 2}, {"radius": 0.1}, {"n_rays": 9}, {"weight": "none"}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:radius = 0.1 is not small")
def test_runs_with_other_bins_or_rules_do_not_merge(other):
    with pytest.raises(ValueError, match=f"different {next(iter(other))}"):
        run() + run(seed=2, **other)


def test_a_run_does_not_merge_with_a_repeat_of_itself():
    with pytest.raises(ValueError, match="same seed, 1"):
        run() + run(seed=2) + run(n_bundles=20_000)
    with pytest.raises(ValueError, match="same lens and grid"):
        run(sampling="grid") + run(sampling="grid")


def test_histogram_pickles():
    h = run()
    assert pickle.loads(pickle.dumps(h)).summary() == h.summary()


def test_percentiles_scatter_and_samples_are_those_of_the_bundles():
    h = run(n_bundles=250_000, sampling="grid", weight="none", bins=2000)
    x4 = (np.square(np.mgrid[:500, :500] * 0.016 - 3.992).sum(0) ** 2).ravel()
    mu = (x4 / (x4 - 1))[x4 >= 1.01**4]
    assert_allclose(h.percentile([0, 16, 50, 99]), np.percentile(mu, [0, 16, 50, 99]), rtol=5e-3)
    assert h.median == pytest.approx(np.median(mu), rel=1e-4)
    assert h.magnitude_scatter == pytest.approx(np.std(2.5 * np.log10(mu)), rel=2e-3)
    assert h.rejected_fraction == pytest.approx(1 - len(mu) / 250_000)
    assert stats.ks_2samp(h.sample(20_000, seed=1), mu).pvalue > 0.01
    assert_array_equal(h.sample(5, 2), h.sample(5, 2))
