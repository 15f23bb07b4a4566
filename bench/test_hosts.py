"""The three jobs from C and from Fortran, against Python."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastrbm as rbm
from fastrbm.core.installation import compiler_flags, fortran_source, linker_flags

HERE, INTEGER, REAL = Path(__file__).parent, ctypes.c_int64, ctypes.c_double
FIVE, STARS = rbm.random_field(5, half_width=5, seed=1), rbm.star_field(0.2, radius=60, seed=1)
pytestmark = pytest.mark.filterwarnings("ignore::fastrbm.AccuracyWarning")


@pytest.fixture(scope="module", params=["C", "Fortran"])
def host(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("host")
    sources = {
        "C": ["cc", HERE / "jobs.c"],
        "Fortran": ["gfortran", fortran_source(), HERE / "jobs.f90"],
    }
    flags = ["-O2", "-fopenmp", "-shared", "-fPIC", *compiler_flags(), *linker_flags()]
    subprocess.run([*sources[request.param], *flags, "-o", "host.so"], cwd=folder, check=True)
    return request.param, ctypes.CDLL(folder / "host.so")


@pytest.mark.parametrize("lens", [FIVE, STARS], ids=["5 lenses", "720 stars"])
@pytest.mark.parametrize("job", ["histogram", "polygons", "totals"])
def test_a_host_against_python(race, host, job, lens):
    (language, library), native, by_tree = host, ctypes.c_void_p(), lens is STARS
    how, edges = {"solver": "fmm" if by_tree else "direct"}, 1 + np.geomspace(1e-4, 1e3, 71)
    points = INTEGER(len(lens)), lens.positions.ctypes, lens.masses.ctypes
    library.rbm_points_create(*points, REAL(0), REAL(1e-9 * by_tree), ctypes.byref(native))
    sources = np.random.default_rng(1).uniform(-5, 5, (100_000, 2))
    given, python = {
        "histogram": (
            [REAL(10), INTEGER(70), edges.ctypes],
            lambda: (
                rbm.bundle_mph(
                    lens, half_width=10, n_bundles=4e6, bins=edges, seed=1, **how
                ).probability
            ),
        ),
        "polygons": (
            [REAL(5)],
            lambda: rbm.magnification_map(lens, half_width=5, method="polygons", **how).mu,
        ),
        "totals": (
            [INTEGER(len(sources)), sources.ctypes],
            lambda: rbm.total_magnification(lens, sources, **how),
        ),
    }[job]
    result = np.empty_like(expected := python())
    title = f"{job} of {len(lens)} lenses from {language} / from Python"
    ratio = race(
        title, lambda: getattr(library, job)(native, *given, result.ctypes), python, rounds=4
    )
    assert_allclose(result, expected, rtol=2e-4 if job == "totals" else 1e-6)
    assert ratio > 1 / 1.1
