"""How much microlensing changes one image of a lensed supernova, as its photosphere grows."""

import numpy as np
from astropy import units as u
from astropy.cosmology import Planck18
from matplotlib import pyplot

import fastrbm as rbm

field = rbm.microlensing_field(
    0.4, 0.4, stellar_fraction=0.5, half_width=6, masses="chabrier", shape="rectangle", seed=1
)
m = field.map(1200)
supernova = rbm.Photosphere(10_000 * u.km / u.s, limb_darkening=0.5)
times = np.linspace(10, 150, 57) * u.day
geometry = rbm.Geometry(0.4, 1.2, Planck18)
curves = m.light_curves(supernova, times=times, velocity=0, geometry=geometry, n=2000, seed=1)

scatter = curves.magnitudes.std(axis=0)
print(f"mean magnification {curves.mu.mean():.2f}, of the map {m.mu.mean():.2f}")
print(f"scatter {scatter[0]:.2f} mag at first, and {scatter[-1]:.2f} mag at last")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
curves.plot(left)
drift = np.percentile(curves.magnitudes - curves.magnitudes[:, :1], [2.5, 16, 84, 97.5], axis=0)
right.fill_between(curves.times, drift[0], drift[3], alpha=0.3, label="95% of supernovae")
right.fill_between(curves.times, drift[1], drift[2], color="C0", label="68%")
right.set(xlabel="time in days", ylabel="change since day 10, in magnitudes")
right.invert_yaxis()
right.legend(frameon=False)
figure.savefig("lensed_supernova.png")
