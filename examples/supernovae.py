"""Supernova lensing by a toy universe: particles moved by the Zel'dovich approximation."""

import numpy as np
from astropy.cosmology import FlatLambdaCDM
from matplotlib import pyplot

import fastrbm as rbm

N, SIDE, COSMOLOGY = 64, 128.0, FlatLambdaCDM(70, 0.3)  # particles along a side; comoving Mpc

k = np.stack(np.meshgrid(*[2 * np.pi * np.fft.fftfreq(N, SIDE / N)] * 3, indexing="ij"))
k2 = np.maximum((k**2).sum(0), 1e-9)
modes = np.fft.fftn(np.random.default_rng(1).normal(size=(N, N, N))) * k2**-0.4 * np.exp(-k2)
modes[0, 0, 0] = 0
displacement = (
    np.fft.ifftn(1j * k / k2 * modes, axes=(1, 2, 3)).real / np.fft.ifftn(modes).real.std()
)
mass = COSMOLOGY.Om0 * COSMOLOGY.critical_density0.to_value("Msun/Mpc3") * (SIDE / N) ** 3

snapshots = []
for z in (0, 0.5, 1, 1.5):
    positions = (np.indices((N, N, N)) * SIDE / N + 2 / (1 + z) * displacement).reshape(3, -1).T
    snapshots.append(rbm.Snapshot(positions, mass, box_size=SIDE, redshift=z, cosmology=COSMOLOGY))

result = rbm.cone_mph(snapshots, z_source=[0.5, 1, 1.5], n_grid=128, n_bundles=200_000, seed=1)
for z, h in result.items():
    print(f"z = {z}: median {h.median:.4f}, scatter {h.magnitude_scatter:.4f} mag")
print("mock magnitude offsets at z = 1:", -2.5 * np.log10(result[1].sample(4, seed=2)))

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
result.plot(left)
result.plot_scatter(right)
figure.savefig("supernovae.png")
