"""A method outside its range says so, and ordinary jobs beside each case raise no warning."""

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology import WMAP9, FlatLambdaCDM, Planck18
from numpy.testing import assert_allclose

import fastrbm as rbm

ONE = rbm.PointMasses([0, 0])
PLANE = rbm.Geometry(0.5, 2, Planck18)


def warns(cause):
    return pytest.warns(rbm.AccuracyWarning, match=cause)


def physical(suns, geometry=PLANE):
    return geometry.point_masses([0, 0] * u.arcsec, suns * u.M_sun)


def mph(lens, half_width, **options):
    return rbm.bundle_mph(lens, half_width=half_width, n_bundles=50_000, seed=1, **options)


def small_map(lens, half_width, **options):
    options |= {"n_pix": 16, "method": "polygons", "solver": "fmm"}
    return rbm.magnification_map(lens, half_width=half_width, **options)


@pytest.mark.parametrize(
    "job",
    [
        lambda: mph(
            rbm.microlensing_field(0.6, 0.6, stellar_fraction=0.1, half_width=5, seed=1), 5
        ),
        lambda: mph(ONE, 2),
        lambda: mph(rbm.star_field(0.07, radius=60, seed=1), 30),
        lambda: mph(ONE, 2.7, max_error=0.05),
        lambda: mph(ONE, 0.2, centre=(1.5, 0)),
        lambda: rbm.cone_mph(
            cosmology=Planck18,
            z_source=[0.9, 1],
            compact_fraction=1,
            n_bundles=1e4,
            n_cones=2,
            seed=1,
        ),
    ],
    ids=[
        "stars",
        "a narrow field",
        "sparse stars",
        "a wide cut",
        "no bundle rejected",
        "compact objects",
    ],
)
def test_missing_flux_is_warned_of_once_at_the_users_line(job):
    with warns('flux.*method="polygons"') as caught:
        job()
    assert [warning.filename for warning in caught] == [__file__]


def test_no_warning_where_the_mean_is_within_five_per_cent():
    h = mph(ONE, 5)
    assert h.mean == pytest.approx(100 / (100 - 2 * np.pi), rel=0.05)
    assert mph(ONE, 0.2, centre=(3, 0)).mean == pytest.approx(81 / 80, rel=1e-3)


@pytest.mark.parametrize("suns", [1e7, 1e8, 1e10])
def test_a_radius_that_is_not_small_beside_the_lens(suns):
    lens, einstein = physical(suns), PLANE.einstein_radius(suns * u.M_sun).value
    with warns(r"radius = 0.01 is not small.*give radius=") as caught:
        mph(lens, 10 * einstein)
    advised = float(str(caught[0].message).rpartition("=")[2])
    h = rbm.bundle_mph(lens, half_width=10 * einstein, radius=advised, seed=1)
    assert h.mu_max == pytest.approx(25.6, rel=0.03)


def test_only_the_lenses_that_matter_set_the_radius():
    lens = rbm.SIS([30, 0], 1) + rbm.PointMasses([0, 0], 1e-4)
    assert mph(lens, 40).n_kept > 49_000
    with warns("not small"):
        mph(lens, 0.2)
    with warns("not small"):
        rbm.trace_bundles(physical(1e7), [0.02, 0])
    assert rbm.trace_bundles(physical(1e7), [5, 0]).accepted()
    assert rbm.trace_bundles(physical(1e7), [0.02, 0], radius=0.005).accepted()


@pytest.mark.parametrize("kind", ["grid", "function"])
def test_a_radius_that_smooths_a_grid_or_a_function(kind):
    x = (np.arange(64) + 0.5) / 32 - 1
    lens = rbm.MassGrid(0.1 * np.tile(np.cos(4 * np.pi * x), (64, 1)), half_width=1, periodic=True)
    if kind == "function":
        lens = rbm.CustomLens(lambda x: np.sin(4 * np.pi * x) * [0.016, 0])
    assert mph(lens, 1).mean == pytest.approx(1, abs=0.005)
    with warns("narrower bundles"):
        mph(lens, 1, radius=0.2)


def test_a_field_too_wide_for_doubles():
    with warns("doubles are"):
        mph(rbm.PointMasses([1e15, 0]), 10, centre=(1e15, 0))
    with warns("closer together than rounding"):
        rbm.cone_mph(
            cosmology=Planck18, z_source=0.1, compact_fraction=1, compact_mass=1e-16, n_bundles=99
        )


def test_a_custom_lens_says_when_it_widens_a_ring():
    lens = rbm.CustomLens(lambda x: 0.1 * x)
    for job in (lambda: mph(lens, 5, radius=1e-9), lambda: rbm.trace_bundles(lens, [1e7, 0])):
        with warns("is widened to"):
            job()


def test_a_void_keeps_its_only_images():
    void = rbm.CustomLens(lambda x: -0.1 * x / (1 + (x**2).sum(-1, keepdims=True) / 9))
    h = rbm.bundle_mph(void, half_width=5, n_bundles=200**2, sampling="grid")
    axis = (np.arange(200) + 0.5) / 20 - 5
    s = 1 + (axis**2 + axis[:, None] ** 2) / 9
    area = (1 + 0.1 / s) * (1 + 0.1 * (2 - s) / s**2)
    assert h.n_kept == 200**2
    assert_allclose([h.mean, h.mu_min], [1 / area.mean(), 1 / area.max()], rtol=1e-5)
    assert_allclose(
        h.probability, np.histogram(1 / area, h.edges, weights=area)[0] / area.sum(), atol=5e-4
    )
    assert h.underflow == 0
    assert rbm.trace_bundles(void, [0, 1]).accepted()


@pytest.mark.parametrize("kind", ["grid", "function"])
def test_the_faint_central_image_of_a_plummer_sphere_is_rejected_however_it_is_given(kind):
    x = (np.arange(512) + 0.5) / 32 - 8
    lens = rbm.MassGrid(0.09 / (x**2 + x[:, None] ** 2 + 0.09) ** 2, half_width=8)
    if kind == "function":
        lens = rbm.CustomLens(lambda x: x / ((x**2).sum(-1, keepdims=True) + 0.09))
    exact = rbm.Plummer([0, 0], 1, 0.3)
    ours, theirs = (mph(each, 3, x_cut=0) for each in (lens, exact))
    assert_allclose([ours.mean, ours.mu_min], [theirs.mean, theirs.mu_min], rtol=1e-3)
    points = np.outer([0.05, 0.2, 0.6, 2], [1, 0])
    assert rbm.trace_bundles(lens, points).accepted(0).tolist() == [False, False, False, True]


def from_a_table(stars):
    return rbm.PointMasses(stars.positions, stars.masses)


DISC = from_a_table(rbm.star_field(0.2, radius=25, seed=1)) + rbm.Shear(0.2)
SQUARE = from_a_table(rbm.random_field(150, half_width=25, seed=1)) + rbm.Shear(0.2)


@pytest.mark.parametrize(
    "lens", [rbm.microlensing_field(0.2, 0.2, half_width=1, seed=1), DISC, SQUARE]
)
def test_a_map_that_is_wider_than_its_stars(lens):
    assert small_map(lens, 1).mu.min() > 0.9
    for place in ({"half_width": 30}, {"half_width": 1, "centre": (40, 0)}):
        with warns("goes flat"):
            small_map(lens, **place)


def test_bundles_beyond_the_stars_or_within_an_aperture_of_their_edge():
    with warns("lacks the stars"):
        mph(rbm.microlensing_field(0.02, 0, half_width=5, seed=1), 50)
    stars = rbm.random_field(400, half_width=200, r_lens=40, seed=1)
    assert mph(stars, 150).rejected_fraction == pytest.approx(np.pi / 400, rel=0.3)
    with warns("r_lens inside"):
        mph(stars, 200)


def test_stars_from_a_table_that_make_images_as_a_whole():
    lens = from_a_table(rbm.star_field(0.74, radius=30, seed=1)) + rbm.Shear(0.73)
    with warns("beyond its rim"):
        whole = small_map(lens, 3)
    assert small_map(lens, 3, region=(-20, 20, -20, 20)).mu.mean() < whole.mu.mean() - 1


def test_an_isolated_cluster_is_an_ordinary_lens():
    thinning_out = rbm.PointMasses(np.random.default_rng(1).normal(0, 2, (200, 2)), 0.02)
    for lens in (
        rbm.random_field(40, half_width=1, masses=0.1, seed=1),
        thinning_out + rbm.Shear(0.1),
    ):
        assert small_map(lens, 20).mu.min() > 0.99


@pytest.mark.parametrize(
    ("planes", "options", "cause"),
    [
        ([(0.5, physical(1e12))], {"z_source": 0.7}, r"with Geometry\(0.5, 0.7\)"),
        ([(0.9, physical(1e12) + rbm.Shear(0.1))], {}, r"with Geometry\(0.9, 2\)"),
        ([(0.5, ONE + physical(1e12))], {"dyer_roeder": 0}, "other distances"),
        ([(0.5, physical(1e12))], {"cosmology": FlatLambdaCDM(50, 1)}, "other distances"),
        ([(0.5, physical(1e12))], {"cosmology": WMAP9}, "other distances"),
    ],
)
def test_a_lens_remembers_its_geometry(planes, options, cause, tmp_path):
    (z, lens), *_ = planes
    lens.save(tmp_path / "lens.h5")
    with warns(cause):
        stack = {"z_source": 2, "cosmology": Planck18} | options
        rbm.MultiPlane([(z, rbm.load(tmp_path / "lens.h5"))], **stack)
    assert len(rbm.MultiPlane([(0.5, lens)], z_source=2, cosmology=Planck18).planes) == 1


def test_lenses_for_different_sources_in_one_plane():
    with warns("right for neither"):
        physical(1e12) + physical(1e12, rbm.Geometry(0.5, 3, Planck18))


def test_each_plane_has_its_own_empty_and_full_beam():
    sheets = [(z, rbm.Sheet(-0.1)) for z in (0.3, 0.7)]
    b = rbm.trace_planes(rbm.MultiPlane(sheets, z_source=2, cosmology=Planck18), [[1, 2], [3, 4]])
    assert_allclose(b.relative_to("empty"), np.ones((3, 2)), rtol=1e-12)
    assert b.accepted().all()
    nothing = [(z, rbm.Sheet(0)) for z in (0.3, 0.7)]
    einstein_de_sitter = FlatLambdaCDM(70, 1)
    stack = rbm.MultiPlane(nothing, z_source=2, cosmology=einstein_de_sitter, dyer_roeder=0)
    a = 1 / (1 + np.array([0.3, 0.7, 2]))
    full_over_empty = 2 * (a - a**1.5) / (0.4 * (1 - a**2.5))
    assert_allclose(rbm.trace_planes(stack, [1, 2]).relative_to("full"), full_over_empty**2)


def test_convolving_empty_pixels_leaves_them_empty():
    m = rbm.magnification_map(rbm.Sheet(0), half_width=2, n_pix=40, region=(-1, 1, -1, 1))
    smooth = m.convolve(0.2).mu
    assert (smooth.min(), smooth[0, 0]) == (0, 0)
    with pytest.raises(ValueError, match='plane="source"'):
        m.convolve(1 * u.pc)


@pytest.mark.parametrize(
    "options",
    [
        {"checkpoint_every": 5},
        {"sampling": "grid"},
        {"solver": "fmm", "lens": rbm.SIS([[0, 0], [1, 1]], 1, r_lens=50)},
    ],
)
def test_an_option_without_effect_is_not_accepted_in_silence(options):
    with warns("has no effect"):
        mph(**{"lens": ONE, "half_width": 20} | options)


@pytest.mark.filterwarnings("default::fastrbm.AccuracyWarning")
def test_on_the_command_line_a_warning_is_one_line(command):
    status, out, err = command("mph --random 3 --half-width 3 --n-bundles 1e4 --seed 1")
    assert (status, err.count("\n"), err.startswith("fastrbm: warning: ")) == (0, 1, True)
    assert "mean" in out
    assert command("mph --random 3 --half-width 30 --sampling grid --seed 1")[2] == ""
    ONE.save("one.csv")
    assert "--seed has no effect" in command("map one.csv --half-width 1 --n-pix 4 --seed 1")[2]
    assert "at most" in command("mph one.csv --half-width 9 --n-bundles 1e30")[2]


def test_flux_that_a_strong_field_hides_from_the_rejected_share_is_warned_of():
    field = rbm.microlensing_field(0.45, 0.45, stellar_fraction=0.02, half_width=3, seed=1)
    with warns(r"at least ([5-9]|1\d)% of the flux"):
        h = mph(field, 30)
    assert h.rejected_fraction < 0.05
    assert h.mean < 0.95 / (0.55**2 - 0.45**2)


def test_many_lenses_count_as_many_within_a_function():
    stars = rbm.star_field(0.12, radius=30, seed=1)
    with warns("of the flux"):
        mph(rbm.CustomLens(lambda x: rbm.deflect(stars, x)), 20)


def test_a_field_wider_than_its_stars_is_warned_of_in_a_stack_or_with_their_mean_taken_out():
    field = rbm.microlensing_field(0.02, 0.1, half_width=5, seed=1)
    for planes in ([(0.5, field)], [(0.2, rbm.Sheet(0.1)), (0.5, field)]):
        stack = rbm.MultiPlane(planes, z_source=2, cosmology=Planck18)
        mph(stack, 5)
        with warns("lacks the stars"):
            mph(stack, 200)
        with warns("goes flat"):
            small_map(stack, 200)
    with warns("lacks the stars"):
        mph(rbm.star_field(0.03, radius=50, seed=1) + rbm.Sheet(-0.03), 200)


def test_lenses_of_two_redshifts_do_not_add_in_silence():
    with warns("z_lens = 0.2 and 0.5.*MultiPlane"):
        physical(1e12) + physical(1e12, rbm.Geometry(0.2, 2, Planck18))


def test_rounding_in_a_function_is_not_taken_for_structure():
    lens = rbm.CustomLens(lambda x: (x / (1 + (x**2).sum(1, keepdims=True))).astype(np.float32))
    mph(lens, 10, radius=1e-4)
    with warns("too coarsely rounded"):
        mph(lens, 10, radius=3e-6)
