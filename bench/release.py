"""Release 0.1.0, built from the history into build/, to run in turn with today's code."""

import functools
import subprocess
import sys
from pathlib import Path

COMMIT = "65b4f19"
_ROOT = Path(__file__).parents[1]
_SCRIPT = """
import time, numpy as np, fastrbm as rbm
{setup}
times = []
for _ in range({repeats}):
    began = time.perf_counter()
    {job}
    times.append(time.perf_counter() - began)
print(min(times))
"""


@functools.cache
def _built() -> Path:
    folder = _ROOT / "build" / COMMIT
    if not any(folder.glob("fastrbm/_core*.so")):
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=_ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        build = [sys.executable, "setup.py", "-q", "build_ext", "-i"]
        subprocess.run(build, cwd=folder, check=True, capture_output=True)
    return folder


def seconds_in(folder: Path, job: str, setup: str, repeats: int) -> float:
    script = _SCRIPT.format(job=job, setup=setup, repeats=repeats)
    return float(
        subprocess.check_output([sys.executable, "-W", "ignore", "-c", script], cwd=folder)
    )


def seconds_in_release(job: str, setup: str = "", repeats: int = 2) -> float:
    """The best time of one statement, in a process of its own."""
    return seconds_in(_built(), job, setup, repeats)


def speed_up(job: str, setup: str, repeats: int, turns: int) -> tuple[float, str]:
    """How many times as fast today's code is, by turns; and a line that says so."""
    sides = seconds_today, seconds_in_release
    times = [[timed(job, setup, repeats) for timed in sides] for _ in range(turns)]
    ours, released = map(min, zip(*times, strict=True))
    return released / ours, f"{ours:.3g} s against {released:.3g} s, {released / ours:.3g}x"


def seconds_today(job: str, setup: str = "", repeats: int = 2) -> float:
    return seconds_in(_ROOT, job, setup, repeats)
