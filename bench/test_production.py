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


@pytest.mark.parametrize("with_pid", [False, True])
def test_a_halo_list_ten_times_as_long(race, tmp_path, with_pid):
    def write(count):
        rng, side = np.random.default_rng(1), (count / 0.1) ** (1 / 3)
        mass = 1e11 / rng.uniform(1e-4, 1, count)
        radius = 100 * (mass / 1e11) ** (1 / 3)
        columns = [mass, radius, radius / 8, *rng.uniform(0, side, (3, count))]
        columns += [*rng.random((8, count)), *[-np.ones(count)] * with_pid]
        names = ["Mvir Rvir Rs X Y Z", *(f"c{k}" for k in range(8)), *["PID"] * with_pid]
        header = f"{' '.join(names)}\na = 1\nOm = 0.3; Ol = 0.7; h = 0.7\nBox size: {side} Mpc/h"
        np.savetxt(path := tmp_path / f"{count}.list", np.transpose(columns), "%.6g", header=header)
        return lambda: rbm.read_rockstar(path)

    label = f"read_rockstar, {'with' if with_pid else 'no'} PID: 4e4 halos / 4e5"
    assert race(label, write(40_000), write(400_000)) <= 12
