"""The price of a call, from Python and from C."""

import ctypes
import subprocess
import timeit
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastrbm as rbm
from fastrbm.core.installation import compiler_flags, linker_flags


@pytest.mark.parametrize("call", [rbm.deflect, rbm.trace, rbm.trace_bundles])
def test_one_ray_against_numpy_hypot(race, call):
    lens, x, a = rbm.random_field(5, half_width=5, seed=1), np.ones((1, 2)), np.ones(1)
    ratio = race(
        f"10,000 calls of {call.__name__} / numpy.hypot",
        lambda: timeit.timeit(lambda: call(lens, x), number=10_000),
        lambda: timeit.timeit(lambda: np.hypot(a, a), number=10_000),
        rounds=20,
    )
    assert 1 / ratio < 10 or call is rbm.trace_bundles  # That is nine rays, and four results.


@pytest.mark.parametrize(("solver", "tol", "n_lenses"), [("direct", 0, 100), ("fmm", 1e-9, 1000)])
def test_c_host_against_python(race, tmp_path, solver, tol, n_lenses):
    source, built = Path(__file__).with_name("host.c"), tmp_path / "host.so"
    flags = ["-O2", "-fopenmp", "-shared", "-fPIC", *compiler_flags(), *linker_flags()]
    subprocess.run(["cc", source, *flags, "-o", built], check=True)
    positions, x = (np.random.default_rng(n).uniform(-50, 50, (n, 2)) for n in (n_lenses, 10**6))

    def from_c():
        out = [np.empty(n * len(x)) for n in (1, 2, 1, 1)]
        sizes = ctypes.c_int64(n_lenses), ctypes.c_double(tol), ctypes.c_int64(len(x))
        pointers = (array.ctypes for array in (x, *out))
        ctypes.CDLL(built).bundles(sizes[0], positions.ctypes, *sizes[1:], *pointers)
        return out[0]

    def from_python():
        return rbm.trace_bundles(rbm.PointMasses(positions), x, solver=solver).mu

    assert_allclose(1 / from_c(), 1 / from_python(), rtol=1e-6, atol=1e-7)
    assert race(f"{solver} bundles from C / from Python", from_c, from_python, rounds=10) > 0.85
