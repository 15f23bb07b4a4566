"""Draws docs/images/scaling.png. Set FMM2DPY_PYTHON to include fmm2dpy."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import fmm_peers
import numpy as np
import plain
from matplotlib.figure import Figure

import fastrbm as rbm

X = np.random.default_rng(1).uniform(-1, 1, (10**5, 2))


def timed(job):
    def seconds(positions):
        began = time.perf_counter()
        job(positions)
        return time.perf_counter() - began

    return lambda p: first if (first := seconds(p)) > 1 else min(seconds(p) for _ in range(3))


def fmm2dpy_seconds(positions):
    with tempfile.TemporaryDirectory() as folder:
        np.savez(f"{folder}/scene.npz", positions=positions, masses=np.ones(len(positions)), x=X)
        subprocess.run(
            [os.environ["FMM2DPY_PYTHON"], fmm_peers.__file__, f"{folder}/scene.npz"], check=True
        )
        return np.load(f"{folder}/scene.npz")["seconds"]


codes = {
    "fastrbm, fmm": (
        6,
        timed(lambda p: rbm.deflect(rbm.PointMasses(p), X, solver="fmm", tol=1e-12)),
    ),
    "fastrbm, direct": (5, timed(lambda p: rbm.deflect(rbm.PointMasses(p), X, solver="direct"))),
    "plain C": (5, timed(lambda p: plain.deflect(rbm.PointMasses(p), X))),
    "pyfmmlib": (6, timed(lambda p: fmm_peers.pyfmmlib_deflect(p, np.ones(len(p)), X))),
}
if "FMM2DPY_PYTHON" in os.environ:
    codes["fmm2dpy"] = 6, fmm2dpy_seconds

figure = Figure(figsize=(6, 4.2), layout="constrained")
ax = figure.subplots()
for name, (decades, seconds) in codes.items():
    counts = 10 ** np.arange(1, decades + 1)
    times = [seconds(np.random.default_rng(2).uniform(-1, 1, (n, 2))) for n in counts]
    ax.loglog(counts, times, "o-" if "fastrbm" in name else ".--", label=name)
ax.set(
    xlabel="lenses", ylabel="seconds, set-up included", title="Deflecting $10^5$ rays to $10^{-12}$"
)
ax.legend(frameon=False)
figure.savefig(Path(__file__).parents[1] / "docs/images/scaling.png", dpi=120)
