"""What release 0.1.0 pickled still opens, and the names inside files never change."""

import dataclasses
import pickle

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import FlatLambdaCDM
from numpy.testing import assert_allclose, assert_array_equal
from reference import SAMPLES, python
from snapshots import write_gadget4

import fastrbm as rbm
from fastrbm.files.records import Stored
from fastrbm.loading import STORED_CLASSES

TWO = rbm.PointMasses([[0, 0], [2, 1]], [1, 0.5])
X = [[3.0, 2.0], [-4.0, 0.5]]
PARTICLES = np.random.default_rng(1).uniform(0, 500, (50, 3))


def unpickled(name):
    return pickle.loads((SAMPLES / f"{name}-v1.pickle").read_bytes())


def test_pickled_lenses_deflect_as_they_did_and_can_be_stored_again(tmp_path):
    old = unpickled("lenses")
    for name, lens in old["lenses"].items():
        assert_allclose(rbm.deflect(lens, X), old["deflections"][name], rtol=1e-8, err_msg=name)
        lens.save(tmp_path / "lens.h5")
        assert lens == pickle.loads(pickle.dumps(lens)) == rbm.load(tmp_path / "lens.h5")
    assert old["lenses"]["random"].seed == old["lenses"]["cone"].seed == 1
    assert old["lenses"]["sum"] == TWO + rbm.Shear(0.1)
    assert_allclose(old["lenses"]["planes"].levers, [1, (0.4 / 0.6) / (0.7 / 0.3)])


def test_pickled_results_are_those_of_the_same_calls_today():
    old = unpickled("results")
    h = rbm.bundle_mph(TWO, half_width=5, n_bundles=1000, bins=9, seed=1)
    assert_array_equal(old["histogram"].counts, h.counts)
    assert old["histogram"].runs[0].parameters == h.parameters
    other = rbm.bundle_mph(TWO, half_width=5, n_bundles=500, bins=9, seed=2)
    assert (old["histogram"] + other).n_traced == 1500
    m = rbm.magnification_map(TWO, half_width=2, n_pix=8, method="polygons", parities=True)
    assert_allclose(old["map"].mu_negative, m.mu_negative, rtol=0.02, atol=1e-3)  # its error
    assert old["map histogram"].mean == pytest.approx(old["map"].mu.mean())
    b = rbm.trace_bundles(TWO + rbm.Sheet(-0.1), X, shapes=True)
    assert_allclose(old["bundles"].relative_to("empty"), b.relative_to("empty"))
    assert_allclose(old["bundles"].vertices, b.vertices)
    assert old["plane bundles"].redshifts.tolist() == [0.3, 0.6, 1]
    assert old["plane bundles"].accepted().shape == (3, 2)
    assert old["cones"].summary()["n_traced"] == old["cones"][0.1].n_traced == 100
    assert_allclose(old["deficit"].mu_true, rbm.analytic.point_magnification([1, 2]), rtol=1e-4)
    assert old["checkpoint"].summary()["n_traced"] == 1000
    assert old["nameless"].name == "sinc"


def test_pickled_inputs_make_the_same_lenses(tmp_path, monkeypatch):
    pytest.importorskip("astropy.cosmology._src", reason="the sample holds astropy 7's classes")
    monkeypatch.chdir(tmp_path)
    write_gadget4("s.hdf5", PARTICLES)
    old, lenses = unpickled("inputs"), unpickled("lenses")["lenses"]
    for name in ("snapshot", "files"):
        cone = rbm.LightCone(old[name], z_source=[0.05, 0.1], n_grid=4, seed=1, thickness=500)
        assert_allclose(rbm.deflect(cone, X), rbm.deflect(lenses["cone"], X), rtol=1e-6)
    halos = rbm.LightCone(old["halos"], z_source=0.05, seed=1)
    assert_allclose(rbm.deflect(halos, X), rbm.deflect(lenses["halo cone"], X), rtol=1e-6)
    now = rbm.Geometry(0.5, 2, FlatLambdaCDM(70, 0.3))
    before, after = (g.point_masses([0, 0] * u.arcsec, 1 * u.M_sun) for g in (old["geometry"], now))
    assert_allclose(before.masses, after.masses)


def test_pickled_functions_and_classes_are_found():
    assert all(item is getattr(rbm, name) for name, item in unpickled("calls").items())


def test_an_old_pickle_opens_before_fastrbm_is_imported():
    script = f"import pickle; print(len(pickle.load(open(r'{SAMPLES}/results-v1.pickle', 'rb'))))"
    assert python(script) == "9"


def test_every_stored_class_can_be_loaded():
    def family(cls):
        return {cls}.union(*map(family, cls.__subclasses__()))

    assert {cls for cls in family(Stored) if "_tag" in vars(cls)} == set(STORED_CLASSES)


def test_names_in_files_are_those_of_format_1():
    names = {c._tag: {f.metadata["name"] for f in dataclasses.fields(c)} for c in STORED_CLASSES}
    released = {
        "PointMasses": "positions masses r_lens seed",
        "Plummer": "positions masses core r_lens",
        "SIS": "positions theta_e r_lens",
        "NFW": "positions kappa_s r_s r_trunc r_lens",
        "Hole": "kappa radius",
        "MassGrid": "kappa half_width periodic",
        "Sheet": "kappa",
        "Shear": "gamma1 gamma2",
        "CustomLens": "name",
        "Sum": "parts",
        "Repeated": "cell period",
        "MultiPlane": "planes z_source levers mu_full cosmology",
        "LightCone": "planes z_source levers mu_full cosmology sources stops recipe",
        "ConeRecord": "recipe z_source",
        "Histogram": "edges tally runs",
        "Tally": "counts weights squared_weights rejected excess scatter mu_min mu_max",
        "Run": "lens parameters version",
        "MagnificationMap": "mu extent run mu_positive mu_negative",
        "ConeHistograms": "z_source histograms",
    }
    assert all(set(fields.split()) <= names[tag] for tag, fields in released.items())
