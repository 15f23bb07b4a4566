import os
import sys

import pytest
from reference import python

import fastrbm as rbm
from fastrbm.core.installation import require

THREADS = "import fastrbm; print(fastrbm.build_info()['threads'])"


def test_import_loads_numpy_alone():
    loaded = python("import sys, fastrbm; print(*sys.modules)").split()
    assert not {"scipy", "h5py", "tqdm", "matplotlib", "astropy", "mpi4py"} & set(loaded)


def test_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"fastrbm\[plot\]"):
        require("matplotlib")


def test_forced_instruction_set_is_used(isa):
    assert rbm.build_info()["isa"] == isa


def test_unknown_instruction_set_is_an_error(monkeypatch):
    monkeypatch.setenv("FASTRBM_ISA", "mmx")
    with pytest.raises(ValueError, match="FASTRBM_ISA"):
        rbm.deflect(rbm.Sheet(1), [1, 1])


def test_default_threads_follow_omp_num_threads():
    assert python(THREADS, env={**os.environ, "OMP_NUM_THREADS": "1"}) == "1"


@pytest.mark.skipif(sys.platform != "linux", reason="needs CPU affinity")
def test_default_threads_follow_an_affinity_set_after_import():
    pin = "import os, fastrbm; os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); "
    assert python(pin + THREADS) == "1"


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
def test_tiny_input_starts_no_threads():
    script = """
import os, fastrbm as rbm
before = len(os.listdir("/proc/self/task"))
rbm.trace_bundles(rbm.PointMasses([0, 0]), [[1, 2]] * 100, threads=4)
print(len(os.listdir("/proc/self/task")) - before)
"""
    assert python(script) == "0"
