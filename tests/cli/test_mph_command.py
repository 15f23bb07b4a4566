import json
from pathlib import Path

import pytest
from reference import python

import fastrbm as rbm


def test_lens_file_becomes_a_summary_a_file_and_a_plot(command):
    Path("lenses.csv").write_text("x,y,mass\n0,0,1\n2,1,0.5\n")
    status, out, err = command(
        "mph lenses.csv --half-width 5 4 --centre -1e-1 0 --n-bundles 1e4 --x-cut 1.5 --seed 3 "
        "--sheet 0.1 --shear 0.1 -0.05 --bins 1 2 3 --out h.h5 --plot h.png --json"
    )
    lens = rbm.PointMasses([[0, 0], [2, 1]], [1, 0.5]) + rbm.Sheet(0.1) + rbm.Shear(0.1, -0.05)
    h = rbm.bundle_mph(lens, half_width=(5, 4), centre=(-0.1, 0), n_bundles=1e4, x_cut=1.5, seed=3)
    assert (status, err) == (0, "")
    assert json.loads(out)["mean"] == h.mean
    assert json.loads(out)["rejected"] == h.rejected
    assert rbm.load("h.h5").edges.tolist() == [1, 2, 3]
    assert Path("h.png").read_bytes().startswith(b"\x89PNG")
    assert command("info h.h5 --json")[1] == out
    assert command("plot h.h5 --out again.svg")[0] == 0
    assert "<svg" in Path("again.svg").read_text()


def test_the_file_may_come_after_a_list_of_numbers(command):
    Path("1.csv").write_text("0,0\n")
    options = "--seed 1 --n-bundles 100 --half-width 5 4"
    assert command(f"mph {options} 1.csv") == command(f"mph 1.csv {options}")
    assert command(f"mph {options} 1.csv")[0] == 0


def test_printed_seed_repeats_a_run_with_random_lenses(command):
    line = "mph --random 5 --half-width 10 --n-bundles 1000"
    first = command(line)[1]
    seed = dict(row.split(maxsplit=1) for row in first.splitlines())["seed"]
    assert command(f"{line} --seed {seed}")[1] == first


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("mph --half-width 5", "--random"),
        ("mph --random 1", "--half-width"),
        ("mph absent.csv --half-width 5", "absent.csv: No such file"),
        ("mph --random 1 --half-width 5 --n-bundles 1.5", "not a whole number"),
        ("mph --random 1 --half-width 5 --radius -1", "radius must be positive"),
        ("mph --random 1 --half-width 0.1", "every bundle was rejected"),
        ("mph --random 1 --half-width 5 --n-bundles 1e15 --out no/h.h5", "cannot write no/h.h5"),
        ("mph --random 1 --half-width 5 --n-bundles 1e15 --plot h.doc", "cannot draw h.doc"),
        ("mph --random 1 --half-width 5 --out h.png --plot ./h.png", "another output"),
        ("mph f.csv --half-width 5 --out f.csv", "overwrite the input"),
        ("mph --random 1 --half-width 5 --star-radius 3", "goes with --stars"),
        ("info absent.h5", "absent.h5: No such file"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(command, line, cause):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.filterwarnings("ignore:.*of the field lacks the stars")
def test_star_field_options_reach_the_lens(command):
    command(
        "mph --stars 0.1 --star-radius 30 --masses kroupa --mass-limits 0.05 2 --r-lens 9 "
        "--half-width 20 --n-bundles 100 --seed 4 --solver fmm --tol 1e-6 --out h.h5"
    )
    stars = rbm.star_field(0.1, radius=30, masses="kroupa", mass_limits=(0.05, 2), r_lens=9, seed=4)
    assert rbm.load("h.h5").lens == stars


def test_module_runs_as_a_command():
    script = "import runpy, sys; sys.argv[1:] = ['info', '--json']; runpy.run_module('fastrbm')"
    assert json.loads(python(script)) == rbm.build_info()
