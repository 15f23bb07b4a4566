"""A square field of lenses shears the rays near its edge. An aperture around each ray does not."""

import numpy as np
from matplotlib import pyplot

import fastrbm as rbm

along = np.linspace(0, 950, 39)
centres = along[:, None, None] + np.random.default_rng(1).uniform(-20, 20, (len(along), 2000, 2))

ax = pyplot.subplots(figsize=(6, 4), layout="constrained")[1]
for r_lens in (None, 30):
    lens = rbm.random_field(250_000, half_width=1000, r_lens=r_lens, seed=1)
    shear = np.nanmedian(rbm.trace_bundles(lens, centres, shapes=True).gamma2, axis=1)
    ax.plot(along, shear, label=f"r_lens = {r_lens}")
    print(f"r_lens = {r_lens}: median shear near the corner {shear[-1]:+.3f}")
ax.set(
    xlabel="x = y, along the diagonal of a square of half-width 1000", ylabel=r"median $\gamma_2$"
)
ax.legend()
ax.figure.savefig("aperture.png")
