import json
from pathlib import Path

import pytest
from numpy.testing import assert_allclose


def test_paper_command_recomputes_every_table_and_figure(command):
    status, out, _ = command("paper --out results --json")
    results = json.loads(out)
    assert status == 0
    assert {p.name for p in Path("results").iterdir()} == {
        "tables.md",
        *(f"figure{n}.png" for n in range(2, 9)),
    }
    for row in ("x_cut, least", "x_cut, greatest"):
        assert_allclose(results["table_1"][row], [3.17, 2.64, 2.09, 1.73, 1.41], atol=0.03)
    assert results["figure_3"] == pytest.approx({"y_cut": 1.167, "x_cut": 1.741}, abs=1e-3)
    assert results["table_2"]["1 lens, rays"]["mean"] == pytest.approx(1.0156, abs=1e-4)
    assert results["table_2"]["1 lens, bundles, by area"]["mean"] == pytest.approx(1.0077, abs=2e-4)
    for name, fit in results["slopes"].items():
        expected = -1 if "unweighted" in name else -2
        assert abs(fit["slope"] - expected) < 2 * fit["error"], name
    bundles, rays = results["equal_cost"].values()
    assert rays["rays"] == pytest.approx(bundles["rays"], rel=0.05)
    assert bundles["weak"] < rays["weak"]
    assert bundles["strong"] > rays["strong"]
