"""Ten years of microlensing of the four images of Q2237+0305, in three bands."""

import numpy as np
from astropy import units as u
from astropy.cosmology import Planck18
from lenstronomy.LensModel.lens_model import LensModel
from lenstronomy.LensModel.Solver.lens_equation_solver import LensEquationSolver
from matplotlib import pyplot

import fastrbm as rbm

# A rough macro model, in arcseconds. The images shine through the bulge, which is all stars.
macro = LensModel(["SIE"])
galaxy = [{"theta_E": 0.885, "e1": 0.14, "e2": -0.15, "center_x": 0, "center_y": 0}]
x, y = LensEquationSolver(macro).image_position_from_source(
    0.065, -0.015, galaxy, min_distance=0.05, search_window=3
)
kappas, shears = macro.kappa(x, y, galaxy), np.transpose(macro.gamma(x, y, galaxy))

geometry, mass = rbm.Geometry(0.0394, 1.695, Planck18), 0.3 * u.M_sun
velocity = geometry.effective_velocity(lens=[400, 300] * u.km / u.s)
disc = rbm.ThinDisc(3e15 * u.cm, wavelength=475 * u.nm, inclination=40 * u.deg)
bands = disc.at([475, 625, 770] * u.nm)
times = np.linspace(0, 10, 400) * u.yr

figure, axes = pyplot.subplots(2, 4, figsize=(14, 6.5), layout="constrained")
for k, (kappa, gamma) in enumerate(zip(kappas, shears, strict=True)):
    field = rbm.microlensing_field(kappa, gamma, half_width=3, shape="rectangle", seed=k)
    m = field.map(500)
    curves = m.light_curves(
        bands, times=times, velocity=velocity, geometry=geometry, mass=mass, seed=k
    )
    m.plot(axes[0, k], magnitudes=True, vmin=-2, vmax=2).plot(*curves.positions[0].T, "k")
    axes[0, k].set_title(f"κ = {kappa:.2f}, γ = {np.hypot(*gamma):.2f}")
    curves.plot(axes[1, k]).legend(["g", "r", "i"], frameon=False)
    colour = curves.magnitudes[0] - curves.magnitudes[2]
    print(f"macro magnification {field.mu_macro:.3f}, change in g - i {np.ptp(colour):.2f} mag")
figure.savefig("q2237.png")
