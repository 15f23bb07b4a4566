"""Which jobs count as the same, for checkpoints, ranks and merging."""

import functools
import pickle
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from astropy import units as u
from numpy.testing import assert_allclose, assert_array_equal
from reference import SAMPLES
from scipy.interpolate import RegularGridInterpolator
from snapshots import COSMOLOGY, MASS, SIDE

import fastrbm as rbm
from fastrbm.histograms.tally import Tally
from fastrbm.lenses.base import made_from
from fastrbm.lenses.fingerprints import fingerprints

PARTICLES = np.random.default_rng(1).uniform(0, SIDE, (3000, 3))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextmanager
def failing_after(steps):
    left, real = [None] * steps, Tally.from_rows
    with pytest.MonkeyPatch.context() as patch, pytest.raises(IndexError):  # noqa: PT012
        patch.setattr(Tally, "from_rows", lambda *rows: left.pop() or real(*rows))
        yield


def snapshot(positions=PARTICLES):
    return rbm.Snapshot(positions, MASS / 3000, box_size=SIDE, redshift=0.2, cosmology=COSMOLOGY)


def interpolated(kappa, centre=0):
    axis = np.linspace(-5, 5, 11) + centre
    x = np.stack(np.meshgrid(axis, axis, indexing="ij"), -1)
    return rbm.CustomLens(RegularGridInterpolator((axis, axis), kappa * x))


def assert_same(resumed, unbroken):
    assert np.abs(resumed.counts - unbroken.counts).sum() <= 2
    assert resumed.n_traced == unbroken.n_traced
    assert resumed.mean == pytest.approx(unbroken.mean, rel=1e-10)


JOBS = {
    "near the choice of solver": (
        lambda: rbm.random_field(70, half_width=20, seed=1),
        {"half_width": 20, "n_bundles": 2e6, "x_cut": 2},
    ),
    "cone": (
        lambda: rbm.LightCone(snapshot(), z_source=0.3, n_grid=16, seed=1),
        {"half_width": 1e5, "n_bundles": 3e5},
    ),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.filterwarnings("ignore:.*of the bundles are rejected")
def test_run_that_began_on_one_instruction_set_ends_on_another(job, isa, monkeypatch):
    lens, options = JOBS[job]
    with failing_after(1):
        rbm.bundle_mph(lens(), **options, seed=1, checkpoint="c.h5")
    assert 0 < rbm.load("c.h5").n_traced < options["n_bundles"]
    unbroken = rbm.bundle_mph(lens(), **options, seed=1)
    monkeypatch.setenv("FASTRBM_ISA", "baseline")
    assert_same(rbm.bundle_mph(lens(), **options, checkpoint="c.h5"), unbroken)


def test_checkpoint_keeps_its_solver_and_says_so():
    run = functools.partial(rbm.bundle_mph, JOBS["near the choice of solver"][0](), half_width=200)
    with failing_after(1):
        run(solver="direct", seed=1, checkpoint="c.h5")
    with pytest.warns(UserWarning, match='began with solver="direct"'):
        assert_same(run(solver="fmm", checkpoint="c.h5"), run(solver="direct", seed=1))


@pytest.mark.parametrize(
    ("sample", "lens", "n_bundles"),
    [
        ("auto", lambda: rbm.random_field(70, half_width=20, seed=1), 2e6),
        (
            "custom",
            lambda: rbm.CustomLens(functools.partial(np.multiply, 0.1)) + rbm.PointMasses([0, 0]),
            1e5,
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:.*of the bundles are rejected")
def test_unfinished_checkpoints_of_the_first_release_resume_anywhere(isa, sample, lens, n_bundles):
    options = {"half_width": 20, "seed": 1, "bins": 9, "x_cut": 2, "n_bundles": n_bundles}
    old = shutil.copy(SAMPLES / f"checkpoint-{sample}-v1.h5", ".")
    assert_same(
        rbm.bundle_mph(lens(), **options, checkpoint=old), rbm.bundle_mph(lens(), **options)
    )


@pytest.mark.parametrize("centre", [0, 1000])
def test_interpolators_of_different_tables_are_different_lenses(centre):
    weak, strong = interpolated(0.1, centre), interpolated(0.5, centre)
    assert weak != strong
    assert weak == interpolated(0.1, centre) == pickle.loads(pickle.dumps(weak))
    run = functools.partial(rbm.bundle_mph, half_width=4, centre=centre, n_bundles=99, seed=1)
    assert run(weak, checkpoint="c.h5").mean == pytest.approx(1 / 0.81)
    assert run(interpolated(0.1, centre), checkpoint="c.h5").mean == pytest.approx(1 / 0.81)
    with pytest.raises(ValueError, match="other lenses"):
        run(strong, checkpoint="c.h5")


def test_a_function_whose_data_has_changed_is_another_lens_to_a_checkpoint():
    model = {"kappa": 0.1}
    lens = rbm.CustomLens(lambda x: model["kappa"] * x)
    rbm.magnification_map(lens, half_width=1, n_pix=4, checkpoint="c.h5")
    model["kappa"] = 0.2
    with pytest.raises(ValueError, match="other lenses"):
        rbm.magnification_map(lens, half_width=1, n_pix=4, checkpoint="c.h5")


def test_a_function_is_known_by_what_it_does_where_rays_cross_its_plane():
    def run(strength):
        far = rbm.CustomLens(lambda x: strength * (x - [9, 0]) * (x[:, :1] > 4))
        planes = [(1, rbm.SIS([90, 0], 12)), (3, far)]
        lens = rbm.MultiPlane(planes, z_source=4, distances=lambda a, b: b - a)
        return rbm.bundle_mph(lens, half_width=3, n_bundles=99, checkpoint="c.h5")

    assert run(0.1).seed == run(0.1).seed
    with pytest.raises(ValueError, match="other lenses"):
        run(0.2)


def test_a_particle_on_the_face_of_a_slab_is_in_the_same_slab_on_any_cpu(isa, monkeypatch):
    def planes():  # With one seed for both, some shifts are exactly a particle's position.
        positions = np.random.default_rng(1).random((999, 3)) * SIDE
        box = rbm.Snapshot(positions, MASS / 999, box_size=SIDE, redshift=0.5, cosmology=COSMOLOGY)
        return [plane.kappa for _, plane in rbm.LightCone(box, z_source=1, n_grid=8, seed=1).planes]

    here = planes()
    monkeypatch.setenv("FASTRBM_ISA", "baseline")
    assert_allclose(here, planes(), rtol=0, atol=1e-14)


def test_a_numpy_ufunc_is_a_python_function():
    assert_allclose(rbm.deflect(rbm.CustomLens(np.tanh), [1, 2]), np.tanh([1, 2]))


COMPUTED = {
    "stars": lambda seed=1: rbm.star_field(0.1, radius=9, masses="kroupa", seed=seed),
    "sum": lambda seed=1: rbm.random_field(3, half_width=2, seed=seed) + rbm.PointMasses([9, 9]),
    "physical": lambda seed=1: rbm.Geometry(0.5, 2, COSMOLOGY).point_masses(
        [1, 2] * u.kpc, seed * 1e11 * u.M_sun
    ),
}


@pytest.mark.parametrize("make", COMPUTED.values(), ids=COMPUTED)
def test_a_computed_lens_is_known_by_its_inputs_or_by_its_values(make):
    lens = make()
    elsewhere = made_from(lens._origin, rbm.PointMasses(lens.positions, lens.masses * (1 + 4e-16)))
    from_a_table = rbm.PointMasses(lens.positions, lens.masses)
    run = functools.partial(rbm.bundle_mph, half_width=90, n_bundles=99, checkpoint="c.h5")
    assert run(lens).seed == run(elsewhere).seed == run(from_a_table).seed
    with pytest.raises(ValueError, match="other lenses"):
        run(make(2))


@pytest.mark.parametrize("make", COMPUTED.values(), ids=COMPUTED)
def test_nothing_about_a_lens_is_lost_by_pickling_or_saving(make):
    (lens := make()).save("lens.h5")
    for copy in (rbm.load("lens.h5"), pickle.loads(pickle.dumps(lens))):
        assert (copy.summary(), fingerprints(copy)) == (lens.summary(), fingerprints(lens))


def test_a_seed_survives_addition():
    field = rbm.random_field(3, half_width=2, seed=7)
    assert (rbm.PointMasses([1, 1]) + field).seed == (field + rbm.Sheet(0)).summary()["seed"] == 7


def test_histograms_of_stacks_with_different_sources_do_not_merge():
    def run(z_source, seed):
        lens = rbm.MultiPlane([(0.5, rbm.SIS([0, 0], 1))], z_source=z_source, cosmology=COSMOLOGY)
        return rbm.bundle_mph(lens, half_width=20, n_bundles=99, seed=seed)

    assert (run(1, 1) + run(1, 2)).n_traced == 198
    plain = rbm.bundle_mph(rbm.SIS([0, 0], 1), half_width=20, n_bundles=99, seed=3)
    for near in (run(1, 1), plain + run(1, 1)):
        with pytest.raises(ValueError, match="different z_source"):
            near + run(3, 2)


def test_edges_that_differ_by_rounding_merge():
    edges = np.geomspace(1, 9, 9)
    first, second = (
        rbm.bundle_mph(rbm.Sheet(0.1), half_width=1, n_bundles=9, bins=bins, seed=seed)
        for seed, bins in enumerate([edges, np.nextafter(edges, 0)])
    )
    assert (first + second).counts.tolist() == [18] + [0] * 7


@pytest.mark.parametrize("z_source", [[0.02, 0.5], 0.5])
def test_record_of_a_cone_has_its_empty_beam_and_makes_it_again(z_source):
    cone = rbm.LightCone(snapshot(), z_source=z_source, n_grid=16, seed=1)
    rbm.cone_mph(snapshot(), z_source=z_source, n_grid=16, seed=1, n_bundles=9).save("r.h5")
    record = rbm.load("r.h5")[0.5].lens
    assert record.mu_empty == cone.mu_empty < 1
    names = ("z_source", "thickness", "n_grid", "smoothing", "shuffle", "seed")
    assert rbm.LightCone(snapshot(), **{name: record.recipe[name] for name in names}) == cone


def test_cones_resume_within_a_cone_and_refuse_other_inputs():
    options = {"z_source": [0.1, 0.3], "n_grid": 16, "n_cones": 3, "n_bundles": 3e5}
    with failing_after(8):
        rbm.cone_mph(snapshot(), **options, checkpoint="c.h5")
    assert 3e5 < rbm.load("c.h5").summary()["n_traced"] < 6e5
    moved = PARTICLES.copy()
    moved[-1] += 1
    for change, cause in [
        ({"snapshots": snapshot(moved)}, "other snapshots"),
        ({"bins": 7}, "other bins"),
        ({"smoothing": 50}, "smoothing = "),
        ({"z_source": 0.3}, "z_source = "),
    ]:
        with pytest.raises(ValueError, match=cause):
            rbm.cone_mph(**{"snapshots": snapshot(), **options, **change}, checkpoint="c.h5")
    with pytest.raises(ValueError, match="method = cones, not bundles"):
        rbm.bundle_mph(rbm.Sheet(0), half_width=1, checkpoint="c.h5")
    resumed, again = (rbm.cone_mph(snapshot(), **options, checkpoint="c.h5") for _ in range(2))
    unbroken = rbm.cone_mph(snapshot(), **options, seed=resumed[0.1].seed)
    assert again.summary() == resumed.summary()
    for z, h in unbroken.items():
        assert_array_equal(resumed[z].counts, h.counts)
        assert resumed[z].runs == h.runs
        assert_allclose(resumed[z].error, h.error, rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"region": (-9, 9, -9, 9)}, "region"),
        ({"parities": True}, "parities"),
        ({"n_pix": 5}, "n_pix"),
    ],
)
def test_checkpoint_of_another_map_is_refused(change, cause):
    options = {"half_width": 2, "n_pix": 4, "method": "polygons", "checkpoint": "c.h5"}
    rbm.magnification_map(rbm.PointMasses([0, 0]), **options)
    with pytest.raises(ValueError, match=f"another run, with {cause} ="):
        rbm.magnification_map(rbm.PointMasses([0, 0]), **options | change)


def test_a_job_that_cannot_start_leaves_no_checkpoint():
    with pytest.raises(ValueError, match="singular"):
        rbm.magnification_map(rbm.Sheet(1), half_width=1, checkpoint="c.h5")
    assert not Path("c.h5").exists()


def test_ranks_refuse_any_difference_but_that_of_their_cpus_and_of_chance(start):
    script = f"""
import os, pickle, sys, warnings
warnings.filterwarnings("ignore", ".*of the bundles are rejected")
sys.path.append({str(Path(__file__).parents[1])!r})
from mpi4py.MPI import COMM_WORLD as comm
if odd := comm.rank == 1:
    os.environ["FASTRBM_ISA"] = "baseline"
import numpy as np, fastrbm as rbm
from snapshots import COSMOLOGY, MASS, SIDE
def box(seed):
    where = np.random.default_rng(seed).uniform(0, SIDE, (99, 3))
    return rbm.Snapshot(where, MASS / 99, box_size=SIDE, redshift=0.1, cosmology=COSMOLOGY)
said, cone = [], dict(z_source=0.1, n_grid=8, comm=comm)
field = dict(half_width=20, x_cut=2, seed=1, comm=comm)
unseeded, region = rbm.random_field(2, half_width=9), (-2, 2, -2, 2 + odd)
for call in [
    lambda: rbm.bundle_mph(rbm.random_field(70, half_width=20, seed=1), **field).counts.tolist(),
    lambda: rbm.bundle_mph(unseeded + rbm.PointMasses([0, 0]), **field).mean,
    lambda: rbm.cone_mph(box(1), **cone, n_bundles=999)[0.1].mean,
    lambda: rbm.cone_mph(box(1), **cone, bins=[0.5, 1 + odd / 9, 2]),
    lambda: rbm.cone_mph(box(comm.rank), **cone),
    lambda: rbm.LightCone(box(1), **cone, smoothing=99 + odd),
    lambda: rbm.bundle_mph(unseeded + rbm.Sheet(odd / 9), **field),
    lambda: rbm.magnification_map(rbm.Sheet(0), half_width=1, region=region, comm=comm),
]:
    try:
        said.append(call())
    except ValueError as error:
        said.append(str(error))
pickle.dump(said, open(f"{{comm.rank}}.pickle", "wb"))
"""
    assert start("-c", script, ranks=2).communicate(timeout=100) == ("", "")
    first, second = (pickle.loads(Path(f"{rank}.pickle").read_bytes()) for rank in range(2))
    assert first == second
    with pytest.warns(rbm.AccuracyWarning):
        alone = rbm.bundle_mph(
            rbm.random_field(70, half_width=20, seed=1), half_width=20, x_cut=2, seed=1
        )
    assert np.abs(alone.counts - first[0]).sum() <= 2
    assert all(isinstance(mean, float) for mean in first[1:3])
    for cause, said in zip(
        ["bins", "snapshots", "smoothing", "lenses", "region"], first[3:], strict=True
    ):
        assert f"differs from rank 0 in its {cause};" in said
