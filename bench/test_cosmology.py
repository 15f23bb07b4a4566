"""Lines of sight through a cosmology, and their likelihood, beside the paper's job."""

from timeit import timeit

import numpy as np
import pytest
from astropy.cosmology import Planck18
from footprint import megabytes

import fastrbm as rbm

LENS = rbm.random_field(5, half_width=5, seed=1)


def papers_job():
    return rbm.bundle_mph(LENS, half_width=10, seed=1)


def lines(count, **options):
    return rbm.cosmology_mph(
        Planck18, **{"z_source": 1, "sigma8": 0.81, "n_lines": count} | options
    )


@pytest.mark.parametrize("fraction", [0, 1])
def test_a_million_lines_against_the_papers_job(race, fraction):
    lines(1, compact_fraction=fraction)
    title = f"10⁶ lines, compact_fraction={fraction} / the paper's job"
    assert (
        race(title, lambda: lines(1e6, compact_fraction=fraction), papers_job, rounds=9) >= 1 / 15
    )


def test_a_new_cosmology_from_start_to_end(report):
    lines(1)
    took = timeit(lambda: lines(1e6, sigma8=0.7), number=1)
    report(f"A new cosmology, 10⁶ lines to z = 1: {took:.2f} s")
    assert took < 50 * timeit(papers_job, number=1)


def test_the_likelihood_of_a_catalogue_against_the_papers_job(race):
    rng, result = np.random.default_rng(1), lines(1e6, z_source=[0.1, 0.3, 0.6, 1, 2])
    catalogue = rng.uniform([-0.3, 0.1, 0.1], [0.3, 2, 0.2], (10**5, 3)).T.copy()
    assert (
        race(
            "10⁵ likelihoods / the paper's job",
            lambda: result.log_likelihood(*catalogue),
            papers_job,
            rounds=9,
        )
        >= 1
    )


def test_memory_does_not_grow_with_the_lines(report):
    job = "from astropy.cosmology import Planck18 as c; "
    job += "rbm.cosmology_mph(c, z_source=1, sigma8=0.8, n_lines={})"
    few, many = (megabytes(job.format(count))[1] for count in (1e6, 3e7))
    report(f"10⁶ and 3 × 10⁷ lines: {few:.0f} and {many:.0f} MB")
    assert many < 1.1 * few
