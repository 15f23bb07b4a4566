"""A quasar microlensing map, and light curves for two sizes of source."""

import numpy as np
from matplotlib import pyplot

import fastrbm as rbm

lens = rbm.microlensing_field(kappa=0.4, gamma=0.4, stellar_fraction=0.5, half_width=5, seed=1)
m = rbm.magnification_map(lens, half_width=5, method="polygons")
print(f"mean magnification {m.mu.mean():.2f}; the smooth field has {1 / (0.6**2 - 0.4**2):.2f}")

track = np.linspace([-3, -4], [2, 4], 1000)
figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
m.plot(left).plot(*track.T, color="cyan", linewidth=1)
for radius in (0.05, 0.5):
    m.convolve(radius).plot_light_curve(track, right, label=f"source radius {radius}")
right.legend()
figure.savefig("microlensing.png")
