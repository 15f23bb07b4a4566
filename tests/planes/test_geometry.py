import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import FlatLambdaCDM
from lenstronomy.Cosmo.lens_cosmo import LensCosmo
from numpy.testing import assert_allclose

import fastrbm as rbm

COSMOLOGY = FlatLambdaCDM(70, 0.3)
GEOMETRY, PEER = rbm.Geometry(0.5, 2, COSMOLOGY), LensCosmo(0.5, 2, COSMOLOGY)
ORIGIN = [0, 0] * u.arcsec


def test_critical_density_and_einstein_radii_are_lenstronomys():
    # Its constants have five or six figures.
    assert GEOMETRY.critical_density.to_value("Msun/Mpc2") == pytest.approx(
        PEER.sigma_crit, rel=5e-4
    )
    assert GEOMETRY.einstein_radius(PEER.mass_in_theta_E(1.3) * u.M_sun).to_value(
        "arcsec"
    ) == pytest.approx(1.3, rel=3e-4)
    assert GEOMETRY.sis(ORIGIN, 250 * u.km / u.s).theta_e == pytest.approx(
        PEER.sis_sigma_v2theta_E(250), rel=1e-6
    )


def test_halo_from_mass_and_concentration_is_lenstronomys():
    halo, (r_s, alpha) = GEOMETRY.nfw(ORIGIN, 1e14 * u.M_sun, 5), PEER.nfw_physical2angle(1e14, 5)
    assert_allclose([halo.r_s[0], rbm.deflect(halo, [r_s, 0])[0]], [r_s, alpha], rtol=5e-4)


def test_every_lens_of_one_mass_deflects_alike_from_afar():
    mass, side = 1e13 * u.M_sun, 20 * u.kpc
    lenses = [
        GEOMETRY.point_masses([[0, 0]] * u.Mpc, mass.to("kg")),
        GEOMETRY.plummer(ORIGIN, mass, 0.1 * u.kpc),
        GEOMETRY.nfw(ORIGIN, mass, 7, truncated=True),
        GEOMETRY.mass_grid(np.ones((4, 4)) * mass / side**2, half_width=side / 2),
    ]
    expected = GEOMETRY.einstein_radius(mass).value ** 2 / 1000
    assert_allclose([rbm.deflect(lens, [1000, 0])[0] for lens in lenses], expected, rtol=1e-8)


def test_lengths_are_proper_lengths_in_the_lens_plane():
    assert GEOMETRY.angle(1 * u.kpc) == pytest.approx(COSMOLOGY.arcsec_per_kpc_proper(0.5).value)
    assert GEOMETRY.angle(1 * u.deg) == 3600


def test_a_source_is_seen_at_its_own_distance():
    expected = COSMOLOGY.arcsec_per_kpc_proper(2).value
    assert GEOMETRY.angle(1 * u.kpc, plane="source") == pytest.approx(expected)
    assert GEOMETRY.angle(1 * u.deg, "source") == 3600


def test_quantity_may_be_written_out():
    assert GEOMETRY.angle("2 arcmin") == pytest.approx(120)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rbm.Geometry(2, 1, COSMOLOGY), "z_source"),
        (lambda: GEOMETRY.angle(1 * u.kpc, plane="image"), "plane"),
        (lambda: GEOMETRY.angle("far"), "size"),
        (lambda: GEOMETRY.point_masses([0, 0], 1 * u.M_sun), "positions"),
        (lambda: GEOMETRY.point_masses(ORIGIN, 1), "masses"),
        (lambda: GEOMETRY.nfw(ORIGIN, 1 * u.M_sun, -1), "concentration"),
    ],
)
def test_numbers_without_the_right_units_are_refused(make, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        make()


@pytest.mark.parametrize("km_per_s", [-250, 4e5])
def test_a_dispersion_that_no_galaxy_has_is_refused(km_per_s):
    with pytest.raises(ValueError, match="dispersion is"):
        GEOMETRY.sis(ORIGIN, km_per_s * u.km / u.s)
