"""What must be converted, and to what. The sweep would be content with a refusal."""

from decimal import Decimal
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pint
import pytest
import unyt
from astropy import units as u
from astropy.cosmology import FlatLambdaCDM
from astropy.cosmology import units as cu
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import fastrbm as rbm
from fastrbm.core import arguments

PINT = pint.UnitRegistry()
COSMOLOGY = FlatLambdaCDM(70, 0.3)
GEOMETRY = rbm.Geometry(0.5, 2, COSMOLOGY)


def halo(positions=((1, 2, 3),), masses=1e14):
    return rbm.Halos(positions, masses, 1, 0.2, box_size=100, redshift=1, cosmology=COSMOLOGY)


@pytest.mark.parametrize(
    "value",
    [
        [[1, 2.0], (3, np.float32(4))],
        [np.array([1, 2], np.int8), [3, 4]],
        [[np.True_, 2], [Decimal(3), Fraction(8, 2)]],
        [range(1, 3), range(3, 5)],
        np.array([[1, 2], [3, 4]], ">f2"),
        np.ma.masked_array([[1, 2], [3, 4]], False),
        [[1, 2] * cu.redshift, [300, 400] * u.percent],
        Column([[100, 200], [300, 400]], unit="%"),
        unyt.unyt_array([[100, 200], [300, 400]], "%"),
        PINT.Quantity([[100, 200], [300, 400]], "percent"),
        pd.DataFrame({"unit": [1, 3], "mask": pd.array([2, 4], "Int64")}),
        [pd.Series([1, 2], ["units", "mask"]), pd.Series([300, 400] * u.percent)],
    ],
)
def test_pure_numbers_come_out_of_any_container(value):
    array = arguments.floats("x", value)
    assert type(array) is np.ndarray
    assert array.flags.carray
    assert_allclose(array, [[1.0, 2], [3, 4]], rtol=1e-15, strict=True)


@pytest.mark.parametrize(
    "masses",
    [
        [1e14],
        [10**14],
        Column([1e14]),
        Column([1e4], unit="1e10 Msun"),
        Column([14], unit="dex(Msun)"),
        MaskedColumn([1e14], unit="Msun"),
        Masked([1e14] * u.M_sun),
        np.ma.masked_array([1e14] * u.M_sun),
        u.Quantity([1e4], "1e10 Msun", np.float16),
        [1.98840987e44 * u.kg],
        unyt.unyt_array(np.int16([10_000]), "1e10*Msun"),
        [unyt.unyt_quantity(1e4, "1e10*Msun")],
        PINT.Quantity([1.98840987e47], "g"),
        pd.Series([1e14 * u.M_sun]),
    ],
)
def test_masses_are_converted_to_suns(masses):
    assert_allclose(halo(masses=masses).masses, [1e14], rtol=1e-9)


def test_each_item_of_a_list_keeps_its_own_unit():
    sizes = [1 * u.deg, unyt.unyt_quantity(2, "arcmin"), PINT.Quantity(3, "arcsec")]
    assert_allclose(GEOMETRY.angle(sizes), [3600, 120, 3])


def test_compound_units_of_unyt_and_pint_are_converted():
    expected = 1 / GEOMETRY.critical_density.to_value("g/cm2")
    for density in (unyt.unyt_quantity(10, "kg/m**2"), PINT.Quantity(10, "kg/m**2")):
        assert GEOMETRY.sheet(density).kappa == pytest.approx(expected, rel=1e-5)


def as_in_yt(values, unit, h=0.7):
    """yt defines these for a data set, here at z = 1."""
    registry = unyt.UnitRegistry()
    registry.add("h", h, unyt.dimensions.dimensionless)
    registry.add("pccm", unyt.Unit("pc").base_value / 2, unyt.dimensions.length, prefixable=True)
    registry.add("code_length", unyt.Unit("kpc").base_value / 2 / h, unyt.dimensions.length)
    return unyt.unyt_array(values, unit, registry=registry)


def as_in_swiftsimio(values, comoving):
    array = type("cosmo_array", (unyt.unyt_array,), {})(values, "Mpc")
    array.comoving, array.cosmo_factor = comoving, SimpleNamespace(a_factor=0.5)
    return array


@pytest.mark.parametrize(
    "positions",
    [
        as_in_yt([[7, 14, 21]], "Mpccm/h"),
        as_in_yt([[7000, 14000, 21000]], "code_length"),
        as_in_yt([[5, 10, 15]], "Mpc"),
        as_in_swiftsimio([[10, 20, 30]], comoving=True),
        unyt.unyt_array([[1e4, 2e4, 3e4]], "kpc"),
    ],
)
def test_positions_in_a_box_come_out_comoving(positions):
    assert_allclose(halo(positions).positions, [[10, 20, 30]], rtol=1e-12)


SELF_HOLDING = []
SELF_HOLDING.append(SELF_HOLDING)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: halo(as_in_swiftsimio([[1, 2, 3]], False)), "positions is proper"),
        (lambda: halo(masses=as_in_yt([1e14], "Msun/h", h=1.0)), "masses .* h is 1"),
        (lambda: halo(masses=1e14 * u.M_sun / cu.littleh), "masses is in"),
        (lambda: halo(masses=Column([1e14], unit="Msun/h")), "masses is in"),
        (lambda: halo(masses=Column([1e14], unit="suns")), "masses is in suns"),
        (lambda: GEOMETRY.angle(as_in_yt([1], "kpccm")), "size .* comoving"),
        (lambda: GEOMETRY.angle(as_in_swiftsimio([1], True)), "size is comoving"),
        (lambda: GEOMETRY.angle([1 * u.kpc, 1]), "size must be a quantity"),
        (lambda: GEOMETRY.einstein_radius(Masked([1, 1e20] * u.M_sun, [0, 1])), "mass has masked"),
        (lambda: rbm.PointMasses([0, 0], Column([1], unit="Msun")), "masses is in solMass"),
        (lambda: rbm.PointMasses(PINT.Quantity([0, 1], "rad")), "positions is in radian"),
        (lambda: rbm.PointMasses([0, 1] * u.arcsec), "positions is in arcsec"),
        (lambda: rbm.PointMasses([0, None]), "positions has masked or missing"),
        (lambda: rbm.PointMasses([[0, 1], [2]]), "positions must be a regular"),
        (lambda: rbm.PointMasses([0, 10**400]), "positions must be a regular"),
        (lambda: rbm.PointMasses(SELF_HOLDING), "positions must be a regular"),
        (lambda: rbm.PointMasses(["0", "1"]), "positions must hold real"),
        (lambda: rbm.PointMasses([False, True]), "positions must hold real"),
    ],
)
def test_what_cannot_be_converted_is_refused(call, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        call()


@pytest.mark.parametrize(
    "x", [Column([[2, 0]], unit="arcsec"), unyt.unyt_array([[2, 0]], "arcsec"), [[2, 0] * u.arcsec]]
)
def test_arcseconds_that_the_first_release_dropped_are_warned_of(x):
    with pytest.warns(rbm.AccuracyWarning, match="x is in arcsec"):
        assert_array_equal(rbm.deflect(rbm.PointMasses([0, 0]), x), [[0.5, 0]])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: unyt.unyt_array(x, "deg"),
        lambda x: [row * u.deg for row in x],
        lambda x: np.ma.masked_greater(x, 0),
    ],
)
def test_result_of_a_custom_deflection_passes_the_same_check(spoil):
    with pytest.raises(ValueError, match="result of deflection"):
        rbm.deflect(rbm.CustomLens(spoil), [1, 0])


def two_sheets(wrap):
    def distances(near, far):
        return wrap(far - near, near)

    planes = [(1, rbm.Sheet(0.1)), (2, rbm.Sheet(0.2))]
    return rbm.MultiPlane(planes, z_source=3, distances=distances)


def test_distances_in_mixed_units_are_converted():
    lens = two_sheets(lambda d, near: d * unyt.Gpc if near else 1000 * d * unyt.Mpc)
    beta = (2 - 1) * 3 / (2 * (3 - 1))
    assert rbm.deflect(lens, [1, 0])[0] == pytest.approx(0.1 + 0.2 - beta * 0.1 * 0.2)


@pytest.mark.parametrize("wrap", [lambda d, _: d * unyt.s, lambda d, _: Masked(d * u.Mpc, True)])
def test_distances_that_are_no_lengths_are_refused(wrap):
    with pytest.raises(ValueError, match="result of distances"):
        two_sheets(wrap)
