import numpy as np
import pytest
from numpy.testing import assert_array_equal
from snapshots import COSMOLOGY

import fastrbm as rbm

EXACT = [0.1, 0.2, 0.3]
ROUNDED = [np.arange(0.1, 0.35, 0.1), np.float32(EXACT), np.float32(EXACT).tolist()]


def result(z_source, seed=1, **options):
    matter = {"cosmology": COSMOLOGY, "compact_fraction": 0.01}
    return rbm.cone_mph(**matter, z_source=z_source, n_bundles=200, seed=seed, **options)


@pytest.mark.parametrize("z_source", [EXACT, *ROUNDED])
def test_redshift_is_found_whatever_its_rounding(z_source):
    r = result(z_source)
    for redshifts in (EXACT, *ROUNDED):
        assert all(z in r and r[z] is h for z, h in zip(redshifts, r.histograms, strict=True))
    for z in (0.30001, np.nan, "0.3", None, EXACT):
        assert z not in r
        with pytest.raises(KeyError, match=r"only at 0\.1, 0\.2, 0\.3"):
            r[z]


@pytest.mark.parametrize("z_source", ROUNDED)
def test_results_merge_whatever_the_rounding_of_their_redshifts(z_source):
    a, b = result(EXACT), result(z_source, seed=2)
    for merged in (a + b, b + a):
        for z in EXACT:
            assert_array_equal(merged[z].counts, a[z].counts + b[z].counts)


@pytest.mark.parametrize(
    ("z_source", "options", "cause"),
    [
        ([0.1, 0.2, 0.30001], {}, "source redshifts"),
        ([0.1, 0.2], {}, "source redshifts"),
        (ROUNDED[1], {"radius": 1e-10}, "radius"),
        (ROUNDED[1], {"bins": 7}, "bins"),
    ],
)
def test_results_that_differ_beyond_rounding_do_not_merge(z_source, options, cause):
    with pytest.raises(ValueError, match=f"different {cause}"):
        result(EXACT) + result(z_source, seed=2, **options)


def test_redshifts_that_differ_by_rounding_are_one_source():
    assert result(np.concatenate([*ROUNDED, EXACT])).z_source == tuple(EXACT)
