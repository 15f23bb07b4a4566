"""Bin edges."""

from typing import Any

import numpy as np

from fastrbm import arguments
from fastrbm.arguments import Floats

MAX_BINS = 100_000


def bundle_edges(bins: Any, mu_empty: float) -> Floats:
    """The edges for a `bins` argument: None, a count, or the edges themselves.

    The default edges depend on no data, so that runs can be merged. Being logarithmic in
    μ/μ_empty − 1, they resolve the weak-lensing peak and turn logarithmic in μ along the tail.
    """
    if np.ndim(bins) == 0:
        count = 121 if bins is None else arguments.count("bins", bins, 1, MAX_BINS)
        excess = np.geomspace(1e4, 1e-8, count)[::-1]
        return mu_empty * (1 + np.concatenate([[0], excess]))
    return _given_edges(bins)


def pixel_edges(bins: Any) -> Floats:
    """Pixels can be demagnified, so their default bins are logarithmic in μ itself."""
    if np.ndim(bins) == 0:
        count = 120 if bins is None else arguments.count("bins", bins, 1, MAX_BINS)
        return np.logspace(-2, 4, count + 1)
    return _given_edges(bins)


def _given_edges(bins: Any) -> Floats:
    edges = arguments.floats("bins", bins)
    if edges.ndim != 1 or not 2 <= len(edges) <= MAX_BINS + 1:
        raise ValueError(f"bins must be a count, or a list of 2 to {MAX_BINS + 1:,} edges")
    arguments.require_all("bins", edges, np.isfinite(edges), "finite")
    rising = np.concatenate([[True], np.diff(edges) > 0])
    arguments.require_all("bins", edges, rising, "above the edge before it, so sort the edges")
    return edges
