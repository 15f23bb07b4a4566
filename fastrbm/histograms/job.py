"""The job of tracing a field of bundles, and binning those that are kept."""

import operator
from dataclasses import replace
from typing import Any

import numpy as np

from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Grid
from fastrbm.histograms.bins import bundle_edges
from fastrbm.histograms.field import Field, Rules
from fastrbm.histograms.histogram import Histogram
from fastrbm.histograms.tally import REASONS, Tally
from fastrbm.lenses.base import Lens, build, traits_of
from fastrbm.lenses.fingerprints import fingerprints
from fastrbm.lenses.solvers import TREE_COSTS, Request
from fastrbm.lenses.traits import Beams
from fastrbm.runs.identity import Identity
from fastrbm.tracing.provenance import run_of

_ROW_NUMBERS = 2**20  # held at once, whatever the length of the run


class BundleJob:
    """Its sums are a tally for each source: the lens's own, or `sources` along a stack of planes.

    Those are given by their distance ratios and their reference beams.
    """

    unit, in_place, memory = "bundles", False, (0.0, "")

    source_ratios: Floats | None

    def __init__(
        self,
        lens: Lens,
        field: Field,
        rules: Rules,
        bins: Any,
        request: Request,
        sources: tuple[Floats, list[Beams]] | None = None,
    ) -> None:
        traits = traits_of(lens)
        self.lens, self.field, self.rules, self.request = lens, field, rules, request
        self.source_ratios, self.beams = sources if sources else (None, [traits.beams])
        self.edges = [bundle_edges(bins, b.empty, traits.peaks_at_empty) for b in self.beams]
        self.parameters = {"method": "bundles", **vars(field), **vars(rules)}
        self.parameters |= {"mu_empty": lens.mu_empty, "mu_full": lens.mu_full}
        self.parameters |= {"solver": request.solver, "tol": request.tol}
        self.count, self.lens_seed = field.for_core()["count"], traits.seed
        n_bins = len(self.edges[0]) - 1
        self.sums: tuple[Any, ...] = (Tally.empty(n_bins),) * len(self.edges)
        self.row_shape = len(self.edges), Tally.row_width(n_bins)
        self.most_blocks = max(_ROW_NUMBERS // operator.mul(*self.row_shape), 2)

    def identity(self) -> Identity:
        lenses = fingerprints(self.lens, [Grid(self.field.half_width, self.field.centre, (1, 1))])
        return Identity(self.parameters, {"lenses": lenses, "bins": self.edges[0]})

    def start(self, plan: dict[str, Any] | None) -> dict[str, Any]:
        """The solvers fix the layout of the blocks, and so which bundles each one holds."""
        imposed = plan["solvers"] if plan else None
        # A plan of 0.1.0 has only the layout, which tells what CPU its solvers were chosen for.
        for isa in (None, *TREE_COSTS):
            request = replace(self.request, imposed=imposed, isa=isa)
            self.native = build(self.lens, request)
            layout = self.native.layout(self.rules.n_rays)
            if plan is None or layout == plan["layout"]:
                self.block_size = layout[0]
                return {"solvers": request.chosen, "layout": layout}
        raise ValueError('the checkpoint was begun with another solver; give solver="auto"')

    def trace_and_bin(self, blocks: range) -> list[Tally]:
        """The core draws, traces, rejects and bins each block while it is in the cache."""
        rules, rows = self.rules, np.empty((len(blocks), *self.row_shape))
        sources = [
            (b.empty, b.floor, edges) for b, edges in zip(self.beams, self.edges, strict=True)
        ]
        core_rules = rules.radius, rules.n_rays, rules.x_cut, rules.weight == "area", sources
        where = self.source_ratios, blocks.start, rows, self.request.threads
        self.native.tally_bundles(self.field.for_core(), *core_rules, *where)
        return [Tally.from_rows(of_source) for of_source in rows.swapaxes(0, 1)]

    def add(self, tallies: list[Tally]) -> None:
        self.sums = tuple(map(operator.add, self.sums, tallies))

    def histogram(self, source: int = 0, **more: Any) -> Histogram:
        if not (tally := self.sums[source]).counts.any():
            raise ValueError(_all_rejected(tally, self.rules.x_cut))
        parameters = self.parameters | {"mu_empty": self.beams[source].empty} | more
        return Histogram(self.edges[source], tally, (run_of(self.lens, parameters),))


def _all_rejected(tally: Tally, x_cut: float) -> str:
    why = {
        "x_cut": f"within x_cut = {x_cut:g} Einstein radii of a lens "
        "(widen the field or lower x_cut)",
        "invalid": "invalid, with a point mass inside or a source of no area (lower the radius)",
        "demagnified": "demagnified or mirrored (the lens is too strong for bundles here)",
    }
    counts = zip(REASONS, tally.rejected, strict=True)
    reasons = "; ".join(f"{count:,} {why[reason]}" for reason, count in counts if count)
    return f"every bundle was rejected: {reasons}"
