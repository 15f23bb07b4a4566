"""Polygon maps of a microlensing field: kappa = gamma = 0.4, with half of kappa in stars."""

import numpy as np
import pytest
from footprint import megabytes

import fastrbm as rbm

# The disc is wider than microlensing_field would make it, to have 15,000 stars.
LARGE = "rbm.star_field(0.2, radius=274, seed=1) + rbm.Sheet(0.2) + rbm.Shear(0.4)"


def small_map(**options):
    lens = rbm.microlensing_field(0.4, 0.4, stellar_fraction=0.5, half_width=5, seed=1)
    return rbm.magnification_map(lens, half_width=5, **options).mu


def test_polygons_against_ray_shooting(race, report):
    ratio = race("polygons / rays", lambda: small_map(method="polygons"), small_map, rounds=3)
    finest = small_map(method="polygons", rays_per_pixel=36)
    errors = [
        np.percentile(np.abs(small_map(method=m) / finest - 1), [50, 99])
        for m in ("polygons", "rays")
    ]
    report(
        "    error, median and 99%: polygons {:.1e} and {:.1e}, rays {:.1e} and {:.1e}".format(
            *np.ravel(errors)
        )
    )
    assert (errors[0] < errors[1]).all()
    assert ratio >= 10


@pytest.mark.parametrize("cells", [1, 0.0625])
def test_5000_pixels_over_50_einstein_radii(benchmark, report, cells):
    options = f"half_width=25, n_pix=5000, method='polygons', rays_per_pixel={cells}"
    before, peak = benchmark.pedantic(
        megabytes, [f"rbm.magnification_map({LARGE}, {options})"], rounds=1
    )
    maps = (peak - before) / 200
    report(f"5000² map, {cells} cells a pixel: {benchmark.stats.stats.min:.1f} s, {maps:.2f} maps")
    assert maps < 4
