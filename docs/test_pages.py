"""Every snippet of the manual and the README runs as it stands: `pytest docs`."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
import snippets
from matplotlib import pyplot
from snapshots import SIDE, write_gadget4

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("docs/[gr]*/*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_page(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    write_gadget4("snapshot_000.hdf5", np.random.default_rng(1).uniform(0, SIDE, (20_000, 3)))
    snippets.run(page)
    pyplot.close("all")
