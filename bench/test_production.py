"""MPI, very long runs, and large lens files."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastrbm as rbm

JOB = """
import sys, time, fastrbm as rbm
from mpi4py.MPI import COMM_WORLD as comm
lens, shared = rbm.random_field(5, half_width=5, seed=1), sys.argv[1] == "shared"
n_bundles = 6e7 if shared else 6e7 / comm.size
comm.Barrier()
began = time.perf_counter()
rbm.bundle_mph(lens, half_width=10, n_bundles=n_bundles, threads=1, comm=comm if shared else None)
comm.Barrier()
if comm.rank == 0:
    print(time.perf_counter() - began)
"""


def test_two_ranks_against_one(report):
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"

    def seconds(ranks, mode="shared"):
        return float(
            subprocess.check_output([mpiexec, "-n", str(ranks), sys.executable, "-c", JOB, mode])
        )

    one, two, apart = np.min(
        [(seconds(1), seconds(2), seconds(2, "apart")) for _ in range(7)], axis=0
    )
    report(f"2 ranks / 1: {two:.3g} s against {one:.3g} s, {one / two:.3g}x")
    report(f"    two halves that never talk, which is what the machine allows: {one / apart:.3g}x")
    assert one / two >= 1.8


def test_more_than_two_to_the_32_bundles_in_one_bin(report):
    n = 2**32 + 2**27
    h = rbm.bundle_mph(
        rbm.PointMasses([0, 0]), half_width=10.1, n_bundles=n, n_rays=4, bins=[1, 30], seed=1
    )
    report(f"{h.n_traced:,} bundles: {h.counts[0]:,} in one bin, mean {h.mean:.6f}")
    assert h.n_traced == n
    assert h.counts[0] > 2**32
    assert h.n_kept / n == pytest.approx(1 - np.pi * 1.01**2 / 20.2**2, abs=6e-6)


@pytest.mark.parametrize("digits", [6, 17])
def test_a_million_rows_against_loadtxt(race, tmp_path, digits):
    path = tmp_path / "stars.csv"
    table = np.random.default_rng(1).random((10**6, 3))
    np.savetxt(path, table, f"%.{digits}g", ",", header="x,y,mass", comments="")
    ratio = race(
        f"read_lenses, {digits} digits / numpy.loadtxt",
        lambda: rbm.read_lenses(path),
        lambda: np.loadtxt(path, delimiter=",", skiprows=1),
    )
    assert ratio >= 1 / 1.5
