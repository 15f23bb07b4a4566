"""One field by bundles, rays, polygons and all images: where does the missing flux matter?"""

from pathlib import Path

import numpy as np
from matplotlib import pyplot

import fastrbm as rbm

lens = rbm.read_lenses(Path(__file__).with_name("lenses.csv"))
edges = 1 + np.geomspace(1e-3, 100, 51)
results = {
    "bundles": rbm.bundle_mph(lens, half_width=10.4, n_bundles=1e7, bins=edges, seed=1),
    "rays": rbm.magnification_map(lens, half_width=10).mph(edges),
    "polygons": rbm.magnification_map(lens, half_width=10, method="polygons").mph(edges),
    "all images": rbm.source_mph(lens, half_width=10, n_sources=1e6, bins=edges, seed=1),
}

figure, (peak, tail) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
limits = [0, 10, 15, 20, 25, 30, 33, 37, 40, 45]
print(f"{'share of sources above mu':<26}", *(f"{mu:8.3f}" for mu in edges[limits]))
for name, h in results.items():
    h.plot(peak, against="mu-1", label=name, linewidth=1)
    # Without a bump, a tail that falls as 1/mu² would be level here.
    tail.stairs(h.density * (edges[1:] * edges[:-1]) ** 1.5, edges, baseline=None, label=name)
    above = h.overflow + np.cumsum(h.probability[::-1])[::-1]
    print(f"{name:<26}", *(f"{share:8.3g}" for share in above[limits]))
peak.set_ylim(1e-4, 10)
tail.set(xscale="log", xlim=(1.5, 100), ylim=(0, 0.25), xlabel=r"$\mu$", ylabel=r"$\mu^3\,p(\mu)$")
figure.savefig("three_methods.png")
