import os

# Workers share the cores, so idle threads must not spin. OpenMP reads this as it loads.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")

import hypothesis
import matplotlib
import pytest

import fastrbm as rbm
from fastrbm.cli import main

matplotlib.use("Agg")
hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")


@pytest.fixture(params=["baseline", "avx2", "avx512"])
def isa(request, monkeypatch):
    """Lenses that are first used inside the test run on each instruction set in turn."""
    monkeypatch.setenv("FASTRBM_ISA", request.param)
    if rbm.build_info()["isa"] is None:
        pytest.skip(f"this CPU has no {request.param}")
    return request.param


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(line.split())
        return status, *capsys.readouterr()

    return run
