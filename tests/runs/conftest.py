import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest


def heed_ctrl_c():
    """A shell makes its background jobs ignore it, and their children inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts Python with some words, alone or on several ranks, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    started = []

    def start(*words, ranks=None):
        launcher = [mpiexec, "-n", str(ranks)] if ranks else []
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
        started.append(
            subprocess.Popen(
                [*launcher, sys.executable, *words], text=True, preexec_fn=heed_ctrl_c, **pipes
            )
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.terminate()
