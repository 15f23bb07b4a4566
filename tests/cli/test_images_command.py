import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import point_lens

import fastrbm as rbm


@pytest.fixture(autouse=True)
def one_lens(command):
    rbm.PointMasses([0, 0]).save("one.csv")


def test_images_are_printed_saved_and_drawn(command):
    status, output, errors = command("images one.csv --source 1.5 0 --json --out i.h5 --plot i.png")
    assert (status, errors) == (0, "")
    assert json.loads(output)["sources"][0]["total_mu"] == pytest.approx(point_lens(1.5, 0))
    assert_allclose(rbm.load("i.h5").positions, [[2, 0], [-0.5, 0]], atol=1e-12)
    assert command("plot i.h5")[0] == command("info i.h5")[0] == 0


def test_sources_come_from_a_table_and_images_go_to_one(command):
    np.savetxt("sources.txt", [[1.5, 0], [0, -1.5]])
    assert command("images one.csv --sources sources.txt --out i.csv")[0] == 0
    table = np.genfromtxt("i.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    assert_allclose(table["mu"], [16 / 15, -1 / 15] * 2)
    assert_array_equal(table["kind"], ["minimum", "saddle"] * 2)


@pytest.mark.filterwarnings("default")
def test_a_source_on_a_caustic_is_one_line_and_valid_json(command):
    status, output, errors = command("images one.csv --source 0 0 --json")
    assert (status, errors.count("\n")) == (0, 1)
    assert json.loads(output)["sources"][0]["total_mu"] is None


def test_all_images_gives_the_histogram_of_sources(command):
    output = command("mph one.csv --all-images --half-width 10 --n-sources 2e4 --seed 1 --json")[1]
    assert json.loads(output)["mean"] == pytest.approx(1 + 2 * np.pi / 400, abs=0.004)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mph one.csv --half-width 1 --all-images --x-cut 2", "--x-cut is for bundles"),
        ("mph one.csv --half-width 1 --rtol 0.1", "--rtol goes with --all-images"),
        ("images --random 3 --source 0 0", "random lenses need --half-width"),
        ("images one.csv", "--source"),
    ],
)
def test_a_mistake_is_one_line(command, line, message):
    status, _, errors = command(line)
    assert (status, errors.count("\n"), message in errors) == (2, 1, True)
