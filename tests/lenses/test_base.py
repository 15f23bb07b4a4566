import pickle

import numpy as np
import pytest
from astropy import units
from astropy.cosmology import Planck18
from numpy.testing import assert_allclose
from reference import SAMPLES

import fastrbm as rbm

LENSES = [
    rbm.random_field(3, half_width=1, seed=1),
    rbm.PointMasses([[4, 4]], 2),
    rbm.PointMasses([[1, 1], [9, 9]], r_lens=3),
    rbm.Plummer([[1, 0]], 1, 0.3),
    rbm.SIS([[0, 1]], 0.2),
    rbm.NFW([[1, 2]], 0.2, 3),
    rbm.NFW([[1, 2], [0, 0]], 0.2, 3, r_trunc=[5, np.inf], r_lens=9),
    rbm.MassGrid(np.eye(3), half_width=(2, 3)),
    rbm.MassGrid(np.eye(3), half_width=2, periodic=True),
    rbm.Sheet(-0.25),
    rbm.Shear(0.1, 0.2),
]


def test_deflections_of_a_sum_add():
    x = [[2, 1], [-3, 0.5]]
    assert_allclose(rbm.deflect(sum(LENSES), x), sum(rbm.deflect(lens, x) for lens in LENSES))


@pytest.mark.parametrize("lens", [*LENSES, sum(LENSES)], ids=repr)
def test_a_used_lens_pickles_and_cannot_be_changed(lens):
    alpha = rbm.deflect(lens, [2, 1])
    copy = pickle.loads(pickle.dumps(lens))
    assert copy == lens != rbm.Sheet(7)
    assert (rbm.deflect(copy, [2, 1]) == alpha).all()
    with pytest.raises(AttributeError, match="immutable"):
        lens.kappa = 1


def test_every_lens_is_recorded_in_a_saved_result(tmp_path):
    lens = rbm.MultiPlane([(0.3, sum(LENSES)), (0.6, LENSES[0])], z_source=1, cosmology=Planck18)
    rbm.bundle_mph(lens, half_width=20, n_bundles=100).save(tmp_path / "h.h5")
    for copy in (rbm.load(tmp_path / "h.h5").lens, pickle.loads(pickle.dumps(lens))):
        assert copy == lens
        assert (rbm.trace(copy, [2, 1]) == rbm.trace(lens, [2, 1])).all()


def test_every_lens_of_format_1_still_opens():
    old = rbm.load(SAMPLES / "lenses-v1.h5")
    now = rbm.MultiPlane([(0.3, sum(LENSES)), (0.6, LENSES[0])], z_source=1, cosmology=Planck18)
    assert old.planes == now.planes
    assert_allclose(rbm.trace(old, [2, 1]), rbm.trace(now, [2, 1]))


@pytest.mark.parametrize(
    ("sample", "make"),
    [
        ("microlensing-v1.h5", lambda: rbm.microlensing_field(0.05, 0.1, half_width=1, seed=1)),
        (
            "light-cone-v1.h5",
            lambda: rbm.LightCone(cosmology=Planck18, z_source=0.02, compact_fraction=1, seed=1),
        ),
    ],
)
def test_built_lenses_of_format_1_still_open(sample, make):
    old, now = (
        rbm.trace_bundles(lens, [[1e-5, 0], [0, 99]], radius=1e-9)
        for lens in (rbm.load(SAMPLES / sample), make())
    )
    assert_allclose([old.mu, old.nearest], [now.mu, now.nearest], rtol=1e-5)


def test_point_masses_keep_their_own_read_only_copy():
    positions = np.ones((2, 2))
    lens = rbm.PointMasses(positions)
    positions[:] = 0
    assert (lens.positions == 1).all()
    with pytest.raises(ValueError, match="read-only"):
        lens.masses[0] = 2


def test_only_negative_sheets_lower_the_empty_beam():
    assert (LENSES[0] + rbm.Sheet(0.5) + rbm.Shear(0.3)).mu_empty == 1
    assert sum(LENSES).mu_empty == pytest.approx(0.64)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rbm.PointMasses([[0, 0], [0, np.nan]]), r"positions\[1, 1\] is nan"),
        (lambda: rbm.PointMasses([[np.inf, 0]]), "positions"),
        (lambda: rbm.PointMasses([[0, 0, 0]]), "positions must have shape"),
        (lambda: rbm.PointMasses([[0, 0], [1, 1]], [1, -1]), r"masses\[1\] is -1"),
        (lambda: rbm.PointMasses([[0, 0]], np.nan), "masses"),
        (lambda: rbm.PointMasses([[0, 0]], [1, 2]), "masses must be one number or"),
        (lambda: rbm.PointMasses([0, 0], 1 * units.M_sun), "masses is in solMass.*Geometry"),
        (lambda: rbm.Plummer([0, 0], 1, 0), "core"),
        (lambda: rbm.SIS([0, 0], -1), "theta_e"),
        (lambda: rbm.NFW([0, 0], 1, 1, r_trunc=1e-9), "r_trunc"),
        (lambda: rbm.MassGrid([1, 2], half_width=1), "kappa"),
        (lambda: rbm.MassGrid([[1, np.nan]], half_width=1), r"kappa\[0, 1\]"),
        (lambda: rbm.Sheet(np.nan), "kappa"),
        (lambda: rbm.Shear(0, np.inf), "gamma2"),
        (lambda: rbm.random_field(-1, half_width=1), "^n must"),
        (lambda: rbm.random_field(1, half_width=0), "half_width"),
        (lambda: rbm.random_field(1, half_width=1, seed=-1), "seed"),
    ],
)
def test_bad_lenses_are_refused_by_name(make, message):
    with pytest.raises(ValueError, match=message):
        make()
