"""The histogram of a map's pixels."""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from fastrbm.core.arguments import Floats
from fastrbm.histograms.errors import weights_for_mean, with_scatter
from fastrbm.histograms.quantiles import origin_for
from fastrbm.histograms.tally import Tally

_PATCHES = 16
_PIXELS_AT_ONCE = 2**18


def tally_of_pixels(mu: Floats, edges: Floats) -> Tally:
    """Its errors come from the scatter between patches of the map, which are nearly square."""
    sample = mu[:: 1 + len(mu) // 50, :: 1 + mu.shape[1] // 50].ravel()
    origin = origin_for(sample, np.ones(len(sample)), 1.0)

    def of_patch(patch: Floats) -> Tally:
        strips = np.array_split(patch, min(1 + patch.size // _PIXELS_AT_ONCE, len(patch)))
        return reduce(add, (Tally.of_values(strip.ravel(), edges, origin) for strip in strips))

    rows = int(np.clip(round((_PATCHES * len(mu) / mu.shape[1]) ** 0.5), 1, min(_PATCHES, len(mu))))
    columns = min(round(_PATCHES / rows), mu.shape[1])
    bands = np.array_split(mu, rows)
    patches = [of_patch(patch) for band in bands for patch in np.array_split(band, columns, 1)]
    if len(patches) == 1:
        return patches[0]
    # Caustics join pixels over Einstein radii, which on a small map only its quarters exceed.
    sums = [weights_for_mean(patch.weights.sum(), 1 + patch.excess) for patch in patches]
    weights = np.array([patch.weights for patch in patches])
    row, column = np.divmod(np.arange(len(patches)), columns)
    high, wide = (2, 2) if min(rows, columns) > 2 else (4, 1) if rows > columns else (1, 4)
    quarter = row * high // rows * wide + column * wide // columns

    def variance(parts: Floats) -> Floats:
        quarters = np.array([parts[quarter == k].sum(0) for k in np.unique(quarter)])
        return np.maximum(with_scatter(0.0, parts), with_scatter(0.0, quarters))

    of_mean = float(variance(np.array(sums))[0])
    return replace(
        reduce(add, patches), patch_variance=variance(weights), patch_mean_variance=of_mean
    )
