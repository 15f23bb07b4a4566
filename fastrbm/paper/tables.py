"""The paper's printed values beside the recomputed ones, as Markdown."""

from collections.abc import Iterable, Sequence
from typing import Any

from fastrbm import analytic
from fastrbm.core.arguments import Floats
from fastrbm.paper.experiments import (
    ERRORS,
    Comparison,
)

_PRINTED_CUTS = {"y_cut": [2.86, 2.26, 1.61, 1.15, 0.70], "x_cut": [3.17, 2.64, 2.09, 1.73, 1.41]}
_STATISTICS = ("mu_min - 1", "mu_max", "n_kept", "mean", "variance")
_PRINTED_TABLE_2 = {
    "1 lens, rays": (-0.03, 86.0, 1e6, 0.98, 0.03),
    "1 lens, bundles": (2.4e-5, 25.6, 9.8e5, 1.02, 0.08),
    "5 lenses, rays": (-0.094, 37.7, 1e6, 0.98, 0.23),
    "5 lenses, bundles": (0.0, 218.1, 9.3e5, 1.09, 2.09),
}


def table_1(y_cuts: Floats) -> dict[str, list[float]]:
    x_cuts = analytic.image_positions(y_cuts)[0]
    return {
        "y_cut, paper": _PRINTED_CUTS["y_cut"],
        "y_cut, measured": y_cuts.mean(0).tolist(),
        "x_cut, paper": _PRINTED_CUTS["x_cut"],
        "x_cut, measured": x_cuts.mean(0).tolist(),
        "x_cut, least": x_cuts.min(0).tolist(),
        "x_cut, greatest": x_cuts.max(0).tolist(),
        "x_cut, exact": analytic.x_cut(ERRORS).tolist(),
    }


def table_2(one: Comparison, five: Comparison) -> dict[str, dict[str, float]]:
    rows = {}
    for lenses, c in [("1 lens", one), ("5 lenses", five)]:
        for name, values in [
            ("rays, paper", _PRINTED_TABLE_2[f"{lenses}, rays"]),
            ("rays", c.rays),
            ("bundles, paper", _PRINTED_TABLE_2[f"{lenses}, bundles"]),
            ("bundles, unweighted", c.unweighted),
            ("bundles, by area", c.bundles),
        ]:
            rows[f"{lenses}, {name}"] = dict(zip(_STATISTICS, _statistics(values), strict=True))
    return rows


def _statistics(h: Any) -> Sequence[float]:
    return h if isinstance(h, tuple) else (h.mu_min - 1, h.mu_max, h.n_kept, h.mean, h.variance)


def report(results: dict[str, Any]) -> str:
    y_cut, x_cut = results["figure_3"].values()
    estimate = analytic.shooting_error(analytic.equal_cost_rays_per_pixel(8))
    return "\n\n".join(
        [
            "## Table 1: where a bundle's error exceeds p",
            _markdown([f"p = {p:.0%}" for p in ERRORS], results["table_1"], ".3f"),
            "Measured on 5,000 sources, for radii from 1e-5 to 1e-2 and for 4 to 256 rays.",
            "## Figure 3: the 10% point for a radius of 0.4",
            f"y_cut = {y_cut:.3f} (paper: 1.17), x_cut = {x_cut:.3f} (paper: 1.74)",
            "## Table 2: the two methods",
            _markdown(_STATISTICS, results["table_2"], ".5g"),
            "The paper does not give its five positions, so those rows agree only in kind.",
            "## Slope of the one-lens tail (paper: -2)",
            _markdown(["fitted", "error", "exact"], results["slopes"], ".2f"),
            "## Both methods at an equal number of rays",
            _markdown(
                ["rays", "seconds", "rms error, y > 1.61", "rms error, y < 1.61"],
                results["equal_cost"],
                ".2g",
            ),
            f"The paper estimates {estimate:.1%} for ray shooting at this density.\n",
        ]
    )


def _markdown(header: Iterable[str], rows: dict[str, Any], spec: str) -> str:
    cells = [["", *header]]
    for name, row in rows.items():
        values = row.values() if isinstance(row, dict) else row
        cells.append([name, *(f"{v:,.0f}" if v >= 1e5 else format(v, spec) for v in values)])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (" | ".join(map(str.ljust, row, widths)) for row in cells)
    return "\n".join(f"| {line} |" for line in lines)
