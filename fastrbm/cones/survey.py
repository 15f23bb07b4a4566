"""Magnification histograms at several redshifts, averaged over random cones."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.cones.cone import Boxes, LightCone, boxes_from
from fastrbm.cones.statistics import ConeHistograms
from fastrbm.histograms.accumulation import accumulate
from fastrbm.histograms.bins import bundle_edges
from fastrbm.histograms.plan import Survey
from fastrbm.lenses.sheets import Sheet
from fastrbm.runs.ranks import Ranks


def cone_mph(
    snapshots: Boxes = (),
    *,
    z_source: ArrayLike,
    n_cones: int = 1,
    n_bundles: int = 1_000_000,
    half_width: ArrayLike | None = None,
    radius: float | None = None,
    n_rays: int = 8,
    x_cut: float | None = None,
    max_error: float | None = None,
    bins: ArrayLike | None = None,
    weight: str = "area",
    seed: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
    threads: int | None = None,
    solver: str = "auto",
    tol: float = 1e-9,
    **cone_options: Any,
) -> ConeHistograms:
    """p(μ) for each of `z_source`, from one pass of `n_bundles` through each of `n_cones`.

    Other keywords go to `LightCone`, which also suggests the `half_width` and `radius`.
    """
    ranks = Ranks(comm)
    given: dict[str, Any] = {
        "centre": 0,
        "n_bundles": n_bundles,
        "n_rays": n_rays,
        "x_cut": x_cut,
        "max_error": max_error,
    }
    given |= {
        "weight": weight,
        "sampling": "random",
        "solver": solver,
        "tol": tol,
        "threads": threads,
    }
    chosen = {"half_width": half_width, "radius": radius}
    chosen = {name: value for name, value in chosen.items() if value is not None}
    with ranks.together():
        # Mistakes should show before the particles are read, not after.
        Survey.checked(Sheet(0), **{"half_width": 1, "radius": 1, "seed": 0} | given | chosen)
        bundle_edges(bins, 1, False)
        n_cones = arguments.count("n_cones", n_cones, 1, 10**6)
        own_seed = arguments.seed(seed)
        boxes = boxes_from(snapshots, cosmology=cone_options.get("cosmology"))
    first_seed = ranks.from_first(own_seed) if seed is None else own_seed
    ranks.require_same(
        Sheet(0), {"seed": first_seed, "cones": repr((boxes, z_source, n_cones, cone_options))}
    )

    def one_cone(seed: int) -> ConeHistograms:
        cone = LightCone(
            boxes, z_source=z_source, seed=seed, threads=threads, comm=comm, **cone_options
        )
        with ranks.together():
            suggested = {name: cone.recipe[name] for name in ("half_width", "radius", "seed")}
            survey = Survey.checked(cone, **suggested | given | chosen)
            beams = [cone._beams_at(stop) for stop in cone.stops]
            edges = [bundle_edges(bins, beam.empty, cone._peaks_at_empty) for beam in beams]
        ranks.require_same(cone._record, survey.parameters | {"layout": survey.layout})
        tallies = accumulate(survey, beams, edges, cone.stops, ranks, progress)
        sources = tuple(cone.sources.tolist())
        histograms = (
            survey.histogram(own_edges, tally, z_source=z, mu_empty=beam.empty)
            for z, beam, own_edges, tally in zip(sources, beams, edges, tallies, strict=True)
        )
        return ConeHistograms(sources, tuple(histograms))

    later = np.random.SeedSequence(first_seed).generate_state(n_cones - 1, np.uint64) >> np.uint64(
        11
    )
    return reduce(add, map(one_cone, [first_seed, *later.tolist()]))
