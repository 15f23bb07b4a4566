"""Makes fastrbm/cosmology/compact_objects.csv, in about five minutes: p(μ | optical depth).

Each row is from `source_mph` behind endless fields of equal point masses, with no shear.
fastrbm/cosmology/compact.py says what the numbers are.
"""

import numpy as np
from scipy.special import expit

import fastrbm as rbm
from fastrbm.cosmology.compact import DEPTHS, LOGITS, TABLE
from fastrbm.histograms.distribution import nearest_lens_excess

STARS, FIELDS, SOURCES = 2500, 2, 200_000


def row(depth: float) -> np.ndarray:
    half_width = (1 - depth) * np.sqrt(np.pi * STARS / depth) / 2
    fields = (
        rbm.microlensing_field(depth, 0, half_width=half_width, seed=s) for s in range(FIELDS)
    )
    # Sources keep to the inner part, so that they see the same number of stars in every direction.
    first, *others = (
        rbm.source_mph(f, half_width=0.7 * half_width, n_sources=SOURCES, rtol=1e-3, seed=f.seed)
        for f in fields
    )
    h, above = sum(others, first), expit(LOGITS)
    measured = (h.percentile(100 * (1 - above)) - 1) / nearest_lens_excess(depth, above)
    # Where few sources are left, the share above μ tends to κ⟨μ⟩/((1 + κ²)^(3/2) μ²), which
    # follows from the distribution of the shear.
    count, limit = above * h.n_kept, 1 / ((1 - depth) * (1 + depth**2) ** 0.75)
    trust = count**2 / (count**2 + 100**2)
    ratio = trust * measured + (1 - trust) * limit
    print(f"{depth:.4f}: mean {h.mean:.4f} of {(1 - depth) ** -2:.4f}", flush=True)
    return ratio


rows = [row(depth) for depth in DEPTHS]
np.savetxt(TABLE, rows, "%.4f", ",", header="Made by tools/tabulate_compact_objects.py")
