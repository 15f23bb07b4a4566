"""A bundle's shape on its way past three halos, built from physical units."""

from astropy import units as u
from astropy.cosmology import Planck18

import fastrbm as rbm

halos = {0.2: [250, 0], 0.5: [200, 200], 1.0: [0, -300]}  # kpc from the line of sight
planes = [
    (z, rbm.Geometry(z, 2, Planck18).nfw(where * u.kpc, 5e14 * u.M_sun, concentration=5))
    for z, where in halos.items()
]
bundles = rbm.trace_planes(
    rbm.MultiPlane(planes, z_source=2, cosmology=Planck18), [0, 0], n_rays=64
)
for z, mu, rotation in zip(bundles.redshifts, bundles.mu, bundles.rotation, strict=True):
    print(f"z = {z:.1f}   mu = {mu:.3f}   rotation = {rotation:+.4f}")
bundles.plot().figure.savefig("planes.png")
