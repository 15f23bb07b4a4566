import numpy as np
import pytest
import reference
from numpy.testing import assert_allclose, assert_array_equal

import fastrbm as rbm

ONE = rbm.PointMasses([0, 0])


def test_one_lens_histogram_matches_its_closed_form_within_its_error_bars():
    edges = 1 + np.geomspace(2e-4, 15, 41)
    # The square's image has the area 4w² − (2π) + (π + 2)/(2w²), less the sources behind x_cut.
    w = 10.1
    area = 4 * w**2 - 2 * np.pi + (np.pi + 2) / (2 * w**2) - np.pi * (1.01 - 1 / 1.01) ** 2
    exact = -np.diff(reference.one_lens_source_area(edges)) / area
    runs = [rbm.bundle_mph(ONE, half_width=w, bins=edges, seed=seed) for seed in range(10)]
    chi2 = np.mean([((h.probability - exact) / h.error) ** 2 for h in runs])
    assert 0.8 < chi2 < 1.2
    merged = sum(runs)
    assert np.mean(((merged.probability - exact) / merged.error) ** 2) < 1.7


def test_one_lens_gives_table_2():
    plain = rbm.bundle_mph(ONE, half_width=10.1, seed=1, weight="none")
    weighted = rbm.bundle_mph(ONE, half_width=10.1, seed=1)
    assert plain.mu_min - 1 == pytest.approx(2.4e-5, rel=0.02)
    at_x_cut = reference.polygon_area_ratio(
        reference.through_points([(0, 0)], [1]), (1.01, 0), 0.01, 8
    )
    assert 25.6 < plain.mu_max <= 1 / at_x_cut
    assert plain.n_kept == pytest.approx(1e6 * (1 - np.pi * 1.01**2 / 20.2**2), abs=300)
    assert plain.mean == pytest.approx(1.018, abs=1e-3)
    assert plain.variance == pytest.approx(0.09, abs=0.01)
    assert weighted.mean == pytest.approx(1.0077, abs=2e-4)
    assert weighted.variance == pytest.approx(0.010, abs=1e-3)


@pytest.mark.parametrize("weight", ["area", "none"])
@pytest.mark.filterwarnings("ignore:radius = 0.1 is not small")
def test_grid_of_bundles_is_numpy_histogram_of_the_accepted_bundles(isa, weight):
    lens = rbm.random_field(9, half_width=4, masses=np.geomspace(1e-4, 2, 9), seed=2)
    edges = np.array([1.01, 1.02, 1.1, 1.5, 2, 7])
    ring = {"radius": 0.1, "n_rays": 6}
    field = {"half_width": (6, 3), "centre": (1, -1), "n_bundles": 300 * 150, "sampling": "grid"}
    h = rbm.bundle_mph(lens, **field, **ring, x_cut=0.7, bins=edges, weight=weight)

    x, y = np.meshgrid(-5 + 0.04 * (np.arange(300) + 0.5), -4 + 0.04 * (np.arange(150) + 0.5))
    b = rbm.trace_bundles(lens, np.stack([x, y], -1), **ring)
    kept, cut = b.accepted(0.7), b.nearest < 0.7
    mu = b.mu[kept]
    w = b.source_area[kept] if weight == "area" else np.ones_like(mu)
    invalid = np.isnan(b.mu) & ~cut
    rest = ~(kept | cut | invalid)
    assert h.rejected == {"x_cut": cut.sum(), "invalid": invalid.sum(), "demagnified": rest.sum()}
    assert min(h.rejected.values()) > 0
    assert (h.n_traced, h.n_kept) == (45_000, kept.sum())
    assert_array_equal(h.counts, np.histogram(mu, edges)[0])
    assert_allclose(h.probability, np.histogram(mu, edges, weights=w)[0] / w.sum(), rtol=1e-10)
    assert_allclose(h.density * np.diff(edges), h.probability)
    assert_allclose([h.underflow, h.overflow], np.array([w @ (mu < 1.01), w @ (mu > 7)]) / w.sum())
    assert_allclose(
        [h.mean, h.variance], [np.average(mu, weights=w), np.cov(mu, aweights=w, ddof=0)]
    )
    assert_allclose([h.mu_min, h.mu_max], [mu.min(), mu.max()])


def test_first_centre_comes_from_the_published_threefry_vector(isa):
    words = np.array([0xC2B6E3A8C2C69865 >> 12, 0x6F81ED42F350084D >> 12])
    x4 = (((words / 2**51 - 1) * 5) ** 2).sum() ** 2
    h = rbm.bundle_mph(rbm.PointMasses([0, 0]), half_width=5, n_bundles=1, radius=1e-7, seed=0)
    assert h.mean == pytest.approx(x4 / (x4 - 1), rel=1e-13)


def test_a_seed_gives_the_same_counts_on_any_threads_and_instruction_set(isa, monkeypatch):
    def run(threads):
        lens = rbm.random_field(5, half_width=5, seed=1)
        return rbm.bundle_mph(lens, half_width=8, n_bundles=200_003, seed=9, threads=threads)

    runs = [run(threads) for threads in (1, 2, 5)]
    monkeypatch.setenv("FASTRBM_ISA", "baseline")
    expected = run(1)
    for h in runs:
        assert_array_equal(h.counts, expected.counts)
        assert h.rejected == expected.rejected
        assert_allclose(h.probability, expected.probability, rtol=1e-11)
        assert h.summary() == runs[0].summary()


def test_a_drawn_seed_is_recorded():
    h = rbm.bundle_mph(ONE, half_width=3, n_bundles=1000)
    assert h.mean == rbm.bundle_mph(ONE, half_width=3, n_bundles=1000, seed=h.seed).mean
    assert h.mean != rbm.bundle_mph(ONE, half_width=3, n_bundles=1000).mean


@pytest.mark.parametrize(
    ("lens", "mu"), [(rbm.PointMasses([]), 1), (rbm.Sheet(-0.3), 1 / 1.69), (rbm.Sheet(0.5), 4)]
)
def test_a_smooth_field_keeps_every_bundle_in_one_bin(lens, mu):
    h = rbm.bundle_mph(lens, half_width=1, n_bundles=1e4, seed=1)
    assert h.counts.max() == h.n_traced == 10_000
    assert h.mean == pytest.approx(mu, rel=1e-14)
    assert h.variance < 1e-28


def test_last_bin_includes_its_upper_edge():
    h = rbm.bundle_mph(rbm.PointMasses([]), half_width=1, n_bundles=10, bins=[0.5, 1])
    assert h.counts.tolist() == [10]


@pytest.mark.parametrize("bins", [1, 2, 50, 100_000])
def test_a_count_gives_that_many_bins(bins):
    h = rbm.bundle_mph(ONE, half_width=3, n_bundles=1000, bins=bins)
    assert len(h.counts) == bins
    assert h.probability.sum() + h.underflow + h.overflow == pytest.approx(1)


def test_a_ray_on_a_lens_is_rejected_and_counted():
    h = rbm.bundle_mph(ONE, half_width=6, n_bundles=9, sampling="grid", x_cut=0)
    assert h.rejected == {"x_cut": 0, "invalid": 1, "demagnified": 0}


@pytest.mark.parametrize(("x_cut", "why"), [(1.01, "100 within x_cut"), (0, "100 demagnified")])
def test_rejecting_every_bundle_says_why(x_cut, why):
    with pytest.raises(ValueError, match=f"every bundle was rejected: {why}"):
        rbm.bundle_mph(ONE, half_width=0.5, n_bundles=100, x_cut=x_cut, sampling="grid")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("bins", value) for value in ([2, 1], [1, 1], [1], [1, np.nan], 0, 2.5, [[1, 2]], 1e9)],
        *[("half_width", value) for value in (0, -1, np.nan, (1, 2, 3))],
        *[("n_bundles", value) for value in (0, 1.5, 1e30, np.inf)],
        *[("x_cut", value) for value in (-1, np.nan)],
        ("centre", (0, np.inf)),
        ("weight", "flux"),
        ("sampling", "sobol"),
        ("seed", 2**64),
    ],
)
def test_bad_arguments_are_refused_by_name(name, value):
    with pytest.raises(ValueError, match=rf"^{name}\b"):
        rbm.bundle_mph(ONE, **{"half_width": 5, name: value})


def test_progress_goes_to_standard_error_when_asked(capsys):
    rbm.bundle_mph(ONE, half_width=3)
    assert capsys.readouterr() == ("", "")
    rbm.bundle_mph(ONE, half_width=3, progress=True)
    assert "100%" in capsys.readouterr().err


def test_max_error_sets_x_cut():
    h = rbm.bundle_mph(ONE, half_width=5, max_error=0.05, seed=1)
    assert h.parameters["x_cut"] == pytest.approx(2.088, abs=1e-3)
    assert h.mu_max == pytest.approx(19 / 18, abs=1e-4)
    with pytest.raises(ValueError, match="not both"):
        rbm.bundle_mph(ONE, half_width=5, max_error=0.05, x_cut=2)
    with pytest.raises(ValueError, match="max_error must be at most"):
        rbm.bundle_mph(ONE, half_width=5, max_error=5)


@pytest.mark.filterwarnings("ignore::fastrbm.AccuracyWarning")
@pytest.mark.parametrize("radius", [1e-9, 0.01, 0.04])
@pytest.mark.parametrize("around", [rbm.Sheet(0), rbm.Sheet(0.2) + rbm.Shear(0.1, -0.15)])
def test_the_series_for_an_octagons_area_agrees_with_its_traced_rays(isa, radius, around):
    lens = rbm.PointMasses([[0, 0], [3, 1], [-2, 2.5]], [1, 0.3, 2]) + around
    h = rbm.bundle_mph(lens, half_width=6, n_bundles=100**2, sampling="grid", radius=radius)
    side = (np.arange(100) - 49.5) * 0.12
    b = rbm.trace_bundles(lens, np.stack(np.meshgrid(side, side), -1), radius=radius)
    areas = 1 / b.mu[b.accepted()]
    assert h.n_kept == len(areas)
    assert 1 / h.mean == pytest.approx(areas.mean(), rel=1e-13)
    assert 1 / h.mu_max == pytest.approx(areas.min(), abs=1e-12)
