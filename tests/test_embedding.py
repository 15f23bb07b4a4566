import io
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import python

import fastrbm as rbm

EXAMPLES = Path(__file__).parents[1] / "examples"
LENS = rbm.PointMasses([[0, 0], [2, 1]], [1, 0.5])


def test_c_example_builds_with_the_printed_flags_and_agrees_with_python(command):
    flags = shlex.split(command("config --cflags --libs")[1])
    threads = ["-fopenmp"] if rbm.build_info()["openmp"] else []
    subprocess.run(["cc", *threads, EXAMPLES / "c_host/host.c", *flags, "-o", "host"], check=True)
    table = np.loadtxt(io.BytesIO(subprocess.check_output("./host")))
    assert len(table) == 64**2
    assert_allclose(table[:, 2], rbm.trace_bundles(LENS, table[:, :2]).mu, rtol=1e-12)


def test_cython_example_builds_and_agrees_with_python(tmp_path):
    folder = shutil.copytree(EXAMPLES / "cython_host", tmp_path / "host")
    build = [sys.executable, "setup.py", "build_ext", "--inplace"]
    subprocess.run(build, cwd=folder, check=True, env={**os.environ, "CFLAGS": "-O0"})
    script = """
import numpy as np, fastrbm as rbm, host
lens, x = rbm.star_field(0.1, radius=99, seed=1) + rbm.Shear(0.1), np.mgrid[:9, :2].sum(0) / 1.0
print(np.abs(host.magnifications(lens, x) / rbm.trace_bundles(lens, x).mu - 1).max())
"""
    assert float(python(script, cwd=folder)) < 1e-6


@pytest.mark.skipif(sys.platform != "linux", reason="reads ELF symbols")
def test_library_exports_just_what_the_header_declares():
    include = Path(rbm.get_include())
    table = subprocess.check_output(
        ["nm", "-D", "--defined-only", include.parent / "lib/libfastrbm.so"], text=True
    )
    header = (include / "fastrbm.h").read_text()
    declared = {
        line.split("(")[0].split()[-1].lstrip("*")
        for line in header.splitlines()
        if line.startswith("RBM_API")
    }
    assert {line.split()[-1] for line in table.splitlines()} - {"_init", "_fini"} == declared
    assert all(name.startswith("rbm_") for name in declared)
