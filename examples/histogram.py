"""The magnification histogram of five lenses, with and without the weighting by source area."""

from pathlib import Path

import fastrbm as rbm

lens = rbm.read_lenses(Path(__file__).with_name("lenses.csv"))
sources = rbm.bundle_mph(lens, half_width=10, seed=1)
directions = rbm.bundle_mph(lens, half_width=10, seed=1, weight="none")
print(f"mean magnification of a source: {sources.mean:.4f}; rejected: {sources.rejected}")

ax = sources.plot(label="random sources")
directions.plot(ax, label="random directions")
ax.figure.savefig("histogram.png")
sources.save("histogram.h5")
