"""Draws the manual's pictures, but for the paper's and the benchmarks': `python docs/draw.py`."""

import os
import runpy
import shutil
import tempfile
from pathlib import Path

import numpy as np
import snippets
from matplotlib import pyplot

import fastrbm as rbm

DOCS = Path(__file__).resolve().parent


def draw_bundle() -> None:
    centre, angles = np.array([1.25, 0.45]), np.arange(8) * np.pi / 4
    ring = centre + 0.25 * np.column_stack([np.cos(angles), np.sin(angles)])
    b = rbm.trace_bundles(rbm.PointMasses([0, 0]), centre, radius=0.25, shapes=True)
    ax = pyplot.subplots(figsize=(7, 3.9), layout="constrained")[1]
    ax.add_patch(pyplot.Circle((0, 0), 1, fill=False, linestyle=":", color="grey"))
    ax.plot(0, 0, "k*", markersize=14)
    for polygon, colour in ((ring, "C0"), (b.vertices, "C1")):
        ax.fill(*polygon.T, color=colour, alpha=0.35)
        ax.plot(*polygon.T, "o", color=colour, markersize=4)
    for start, end in zip(ring, b.vertices, strict=True):
        ax.annotate("", end, start, arrowprops={"arrowstyle": "->", "color": "0.6", "lw": 0.7})
    ax.text(0, -0.1, "a point mass", ha="center", va="top")
    ax.text(-0.1, 0.87, "its Einstein ring", ha="center", color="grey")
    ax.text(1.3, 0.76, "the image:\na ring of 8 rays", ha="center", color="C0")
    ax.text(0.6, -0.1, "the source:\nwhere they land", ha="center", va="top", color="C1")
    ax.text(1.05, -0.1, f"μ = image area / source area\n   = {float(b.mu):.2f}", va="top")
    ax.set(xlim=(-0.5, 2.1), ylim=(-0.35, 1.05), aspect="equal")
    ax.axis("off")
    pyplot.savefig("bundle.png")


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    Path("examples").symlink_to(DOCS.parent / "examples")
    draw_bundle()
    for page in (DOCS.parent / "README.md", DOCS / "tutorial.md"):
        snippets.run(page)
    for example in sorted(Path("examples").glob("*.py")):
        runpy.run_path(str(example))
    shown = "".join(page.read_text() for page in [DOCS.parent / "README.md", *DOCS.rglob("*.md")])
    for picture in Path().glob("*.png"):
        if f"images/{picture.name}" in shown:
            shutil.copy(picture, DOCS / "images")
