"""How a bundle is sheared as it passes closer to a point mass."""

import fastrbm as rbm

lens = rbm.PointMasses([[0, 0]])
bundles = rbm.trace_bundles(lens, [[x, 0] for x in (10, 3, 1.5, 1.1)], shapes=True)
for row in zip(bundles.nearest, bundles.mu, bundles.gamma1, bundles.ellipticity, strict=True):
    print("x = {:4.1f}   mu = {:.4f}   gamma1 = {:+.4f}   ellipticity = {:.4f}".format(*row))
