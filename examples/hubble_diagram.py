"""Lens a mock Hubble diagram, and recover σ8 from the shape of its residuals."""

import numpy as np
from astropy.cosmology import Planck18
from matplotlib import pyplot

import fastrbm as rbm


def lensing(sigma8: float, seed: int) -> rbm.ConeHistograms:
    sources = [0.4, 0.8, 1.5]
    return rbm.cosmology_mph(Planck18, z_source=sources, sigma8=sigma8, n_lines=3e5, seed=seed)


rng = np.random.default_rng(1)
z, noise = rng.uniform(0.4, 1.5, 20_000), 0.1
residuals = -2.5 * np.log10(lensing(0.8, seed=1).sample(z, seed=2)) + rng.normal(0, noise, len(z))

# The models share a seed, so the likelihood is a smooth function of σ8.
trials = np.array([0.7, 0.77, 0.84, 0.91])
fits = [lensing(sigma8, seed=3).log_likelihood(residuals, z, noise).sum() for sigma8 in trials]
curve = np.polynomial.Polynomial.fit(trials, fits - np.max(fits), 3)
grid = np.linspace(0.7, 0.91, 400)
posterior = np.exp(curve(grid)) / np.exp(curve(grid)).sum()
best = grid @ posterior
print(f"sigma8 = {best:.3f} +- {np.sqrt((grid - best) ** 2 @ posterior):.3f}; the truth is 0.8")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
left.plot(z, residuals, ".", markersize=1.5)
left.set(xlabel="redshift", ylabel="Hubble residual in magnitudes", ylim=(0.6, -1.5))
right.plot(grid, posterior / posterior.max())
right.axvline(0.8, color="black", linestyle=":", label="the truth")
right.set(xlabel=r"$\sigma_8$", ylabel="likelihood")
right.legend(frameon=False)
figure.savefig("hubble_diagram.png")
