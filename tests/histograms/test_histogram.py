import pickle

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastrbm as rbm


def run(**options):
    defaults = {"half_width": 4, "n_bundles": 10_000, "seed": 1}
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
