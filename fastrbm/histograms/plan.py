"""What a survey of bundles is to do, checked and ready for the core."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastrbm import analytic, arguments
from fastrbm.arguments import Floats, Pair
from fastrbm.bundles import X_CUT
from fastrbm.core import extension
from fastrbm.histograms.histogram import Histogram
from fastrbm.histograms.tally import REASONS, Tally
from fastrbm.lenses.base import Lens, prepare
from fastrbm.runs.provenance import Run

MAX_BUNDLES = 2**53


@dataclass(frozen=True)
class Survey:
    lens: Lens
    parameters: dict[str, Any]
    field: dict[str, Any]
    native: extension.Handle
    threads: int

    @classmethod
    def checked(cls, lens: Lens, **given: Any) -> "Survey":
        """From the keywords of `bundle_mph`."""
        radius, n_rays = arguments.ring(given["radius"], given["n_rays"])
        n_bundles = arguments.count("n_bundles", given["n_bundles"], 1, MAX_BUNDLES)
        request = prepare(
            lens, given["solver"], given["tol"], given["threads"], n_bundles, n_rays, "survey"
        )
        sampling = arguments.choice("sampling", given["sampling"], ("random", "grid"))
        parameters = {
            "method": "bundles",
            "half_width": arguments.pair("half_width", given["half_width"], arguments.MIN_LENGTH),
            "centre": arguments.pair("centre", given["centre"]),
            "n_bundles": n_bundles,
            "radius": radius,
            "n_rays": n_rays,
            "x_cut": _x_cut(given["x_cut"], given["max_error"]),
            "weight": arguments.choice("weight", given["weight"], ("area", "none")),
            "sampling": sampling,
            "seed": given["seed"] if sampling == "random" else None,
            "mu_empty": lens.mu_empty,
            "mu_full": lens.mu_full,
            "solver": request.solver,
            "tol": request.tol,
        }
        return cls(lens, parameters, _field(parameters), lens._native(request), request.threads)

    @property
    def layout(self) -> tuple[int, int]:
        return self.native.layout(self.parameters["n_rays"])

    def histogram(self, edges: Floats, tally: Tally, **more: Any) -> Histogram:
        if not tally.counts.any():
            raise ValueError(_all_rejected(tally, self.parameters))
        return Histogram(edges, tally, (Run(self.lens._record, self.parameters | more),))


def _x_cut(x_cut: float | None, max_error: float | None) -> float:
    if max_error is None:
        return X_CUT if x_cut is None else arguments.number("x_cut", x_cut, 0)
    if x_cut is not None:
        raise ValueError("max_error sets x_cut; give one of them, not both")
    return float(analytic.x_cut(arguments.number("max_error", max_error, 1e-300, 0.5)))


def _field(parameters: dict[str, Any]) -> dict[str, Any]:
    """The core's description of where the bundles go."""
    half_width, centre, count = (parameters[key] for key in ("half_width", "centre", "n_bundles"))
    if (np.abs(centre) + half_width > arguments.MAX_LENGTH).any():
        raise ValueError("centre and half_width must keep the field within ±1e70")
    columns, rows = _grid_shape(count, half_width) if parameters["sampling"] == "grid" else (0, 0)
    return {
        "centre": centre,
        "half_width": half_width,
        "count": columns * rows or count,
        "columns": columns,
        "rows": rows,
        "seed": parameters["seed"] or 0,
    }


def _grid_shape(count: int, half_width: Pair) -> tuple[int, int]:
    """The columns and rows of about `count` nearly square cells."""
    columns = min(max(round(math.sqrt(count * half_width[0] / half_width[1])), 1), count)
    return columns, max(round(count / columns), 1)


def _all_rejected(tally: Tally, parameters: dict[str, Any]) -> str:
    why = {
        "x_cut": f"within x_cut = {parameters['x_cut']:g} Einstein radii of a lens "
        "(widen the field or lower x_cut)",
        "invalid": "invalid, with a point mass inside or a source of no area (lower the radius)",
        "demagnified": "demagnified or mirrored (the lens is too strong for bundles here)",
    }
    counts = zip(REASONS, tally.rejected, strict=True)
    reasons = "; ".join(f"{count:,} {why[reason]}" for reason, count in counts if count)
    return f"every bundle was rejected: {reasons}"
