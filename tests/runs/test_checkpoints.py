import itertools
import json
import re
import shutil
import signal
import time
from functools import partial
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import SAMPLES

import fastrbm as rbm
from fastrbm.histograms.tally import Tally

LINE = [
    "-m",
    "fastrbm",
    "mph",
    "--random",
    "5",
    "--half-width",
    "9",
    "--checkpoint",
    "c.h5",
    "--json",
]


def wait_for(fact):
    deadline = time.monotonic() + 60
    while not fact():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def done():
    return rbm.load("c.h5").summary()["n_traced"] if Path("c.h5").exists() else -1


def assert_same(resumed, unbroken):
    assert_array_equal(resumed.counts, unbroken.counts)
    assert resumed.rejected == unbroken.rejected
    for name in ("probability", "mean", "variance"):
        assert_allclose(getattr(resumed, name), getattr(unbroken, name), rtol=1e-12)


def test_same_command_resumes_after_kills_on_another_number_of_ranks(start):
    line = [
        *LINE,
        "--n-bundles",
        "6e7",
        "--threads",
        "1",
        "--checkpoint-every",
        "0",
        "--out",
        "r.h5",
    ]
    for _ in range(2):
        before, job = max(done(), 0), start(*line)
        wait_for(lambda before=before: done() > before)
        job.kill()
        job.wait()
    assert 0 < done() < 6e7
    seed = rbm.load("c.h5").parameters["seed"]
    assert json.loads(start(*line, "--mpi", ranks=3).communicate(timeout=100)[0])["seed"] == seed
    lens = rbm.random_field(5, half_width=9, seed=seed)
    assert_same(rbm.load("r.h5"), rbm.bundle_mph(lens, half_width=9, n_bundles=6e7, seed=seed))


@pytest.mark.parametrize("ranks", [None, 2])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT], ids=["SIGTERM", "SIGINT"])
def test_a_signal_saves_first(start, number, ranks):
    job = start(*LINE, "--n-bundles", "1e13", "--progress", *["--mpi"] * bool(ranks), ranks=ranks)
    shown = ""
    while "M/10.0T" not in shown:  # The bar has counted millions.
        assert job.poll() is None
        shown += job.stderr.read(1)
    assert done() == 0
    job.send_signal(number)
    job.communicate(timeout=30)
    assert ranks or job.returncode == 128 + number
    assert done() > 0


@pytest.mark.parametrize(
    ("method", "number", "ranks"),
    [
        ("--n-pix 700", signal.SIGTERM, 2),
        ("--n-pix 500 --rays-per-pixel 300 --method polygons --parities", signal.SIGKILL, None),
    ],
)
def test_a_map_that_is_killed_resumes_to_the_identical_map(start, command, method, number, ranks):
    line = f"map --random 5 --half-width 6 {method}"
    every = ["--checkpoint-every", "0"] * (number == signal.SIGKILL)
    words = ["-m", "fastrbm", *line.split(), "--checkpoint", "c.h5", "--out", "r.h5"]
    job = start(
        *words, *every, "--threads", "1", "--progress", *["--mpi"] * bool(ranks), ranks=ranks
    )
    wait_for(lambda: done() >= bool(every))
    shown = ""
    while not every and not re.search(r"[1-9]%", shown):
        assert job.poll() is None
        shown += job.stderr.read(1)
    job.send_signal(number)
    job.communicate(timeout=30)
    at_the_kill = done()
    assert start(*words, *["--mpi"] * (not ranks), ranks=None if ranks else 2).wait(100) == 0
    assert 0 < at_the_kill < done()
    resumed = rbm.load("r.h5")
    assert command(f"{line} --seed {resumed.summary()['seed']} --out whole.h5")[0] == 0
    assert resumed.summary() == rbm.load("whole.h5").summary()
    assert_array_equal(resumed.mu, rbm.load("whole.h5").mu)
    assert_array_equal(resumed.mu_negative, rbm.load("whole.h5").mu_negative)


def test_a_step_of_a_map_that_fails_halfway_is_not_saved(tmp_path):
    calls = itertools.count()

    def deflection(x):
        if next(calls) == 1200:
            raise OSError("the table's disk has gone")
        return x / (1 + (x**2).sum(-1, keepdims=True))

    run = partial(rbm.magnification_map, rbm.CustomLens(deflection), half_width=3, n_pix=60)
    with pytest.raises(OSError, match="disk has gone"):
        run(checkpoint=tmp_path / "c.h5", checkpoint_every=0)
    assert rbm.load(tmp_path / "c.h5").n_traced > 0
    assert_array_equal(run(checkpoint=tmp_path / "c.h5").mu, run().mu)


def tree_run(**options):
    lens = rbm.PointMasses([[7 * (i % 100), 7 * (i // 100)] for i in range(10_000)])
    return rbm.bundle_mph(
        lens,
        centre=(350, 350),
        half_width=300,
        n_bundles=400_000,
        n_rays=16,
        solver="fmm",
        bins=20,
        **options,
    )


@pytest.mark.filterwarnings("ignore:.*of the bundles are rejected")
def test_run_through_the_tree_resumes_in_the_middle_of_an_ordered_span(tmp_path, monkeypatch):
    first_step_only = [Tally.from_rows]
    with monkeypatch.context() as patch:
        patch.setattr(Tally, "from_rows", lambda rows: first_step_only.pop()(rows))
        with pytest.raises(IndexError):
            tree_run(checkpoint=tmp_path / "c.h5")
    assert 0 < rbm.load(tmp_path / "c.h5").summary()["n_traced"] <= 2**18
    resumed = tree_run(checkpoint=tmp_path / "c.h5")
    assert_same(resumed, tree_run(seed=resumed.seed))
    assert_same(tree_run(checkpoint=tmp_path / "c.h5"), resumed)


@pytest.mark.filterwarnings("ignore:.*of the bundles are rejected")
def test_checkpoint_of_format_1_still_resumes(isa, tmp_path):
    old = shutil.copy(SAMPLES / "checkpoint-v1.h5", tmp_path)
    assert 0 < rbm.load(old).summary()["n_traced"] < 400_000
    # Near a critical curve μ magnifies rounding, which differs from one CPU to the next.
    assert_same(tree_run(x_cut=2, checkpoint=old), tree_run(x_cut=2, seed=1))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lens": rbm.PointMasses([0, 1e-9])}, "other lenses"),
        ({"seed": 2}, "seed = 1, not 2"),
        ({"n_bundles": 99}, "n_bundles = 100, not 99"),
        ({"bins": 5}, "other bins"),
    ],
)
def test_checkpoint_of_another_run_is_refused_and_left_intact(tmp_path, change, message):
    run = {"lens": rbm.PointMasses([0, 0]), "half_width": 5, "n_bundles": 100, "seed": 1}
    rbm.bundle_mph(**run, checkpoint=tmp_path / "c.h5")
    before = (tmp_path / "c.h5").read_bytes()
    with pytest.raises(ValueError, match=message):
        rbm.bundle_mph(**run | change, checkpoint=tmp_path / "c.h5")
    assert (tmp_path / "c.h5").read_bytes() == before


def test_a_result_is_not_overwritten_by_a_checkpoint(tmp_path):
    rbm.Sheet(0).save(tmp_path / "r.h5")
    with pytest.raises(ValueError, match="not a checkpoint"):
        rbm.bundle_mph(rbm.Sheet(0), half_width=1, checkpoint=tmp_path / "r.h5")


def test_signal_handlers_are_put_back(tmp_path):
    before = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    rbm.bundle_mph(rbm.Sheet(0), half_width=1, checkpoint=tmp_path / "c.h5")
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == before
