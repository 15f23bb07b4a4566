"""The lens planes of a light cone: a grid, halos or compact objects for each slab."""

from collections.abc import Iterator

import numpy as np

from fastrbm.cones import objects, projection
from fastrbm.cones.boxes import Halos, Snapshot, mean_density
from fastrbm.cones.settings import ConeSettings
from fastrbm.cones.slabs import Copy, Slab
from fastrbm.lenses.base import Lens
from fastrbm.lenses.grids import MassGrid
from fastrbm.planes.geometry import ARCSEC, Geometry
from fastrbm.runs.ranks import Ranks


def grid_planes(
    cone: ConeSettings, snapshot: Snapshot, copies: list[Copy], ranks: Ranks, threads: int
) -> Iterator[tuple[float, Lens]]:
    slabs = [slab for copy in copies for slab in copy.slabs]
    grids = np.zeros((len(slabs), cone.n_grid, cone.n_grid))
    projection.project(snapshot, copies, grids, slice(ranks.rank, None, ranks.size), threads)
    # Each grid comes from one rank, so their sum is exact.
    for slab, grid in zip(slabs, ranks.total(grids), strict=True):
        arcsec, kappa = _scales(cone, slab)
        contrast = projection.smoothed_contrast(grid, cone.side, cone.smoothing, threads)
        contrast *= kappa * (1 - cone.compact_fraction)
        yield slab.redshift, MassGrid(contrast, half_width=cone.side * arcsec / 2, periodic=True)


def object_planes(
    cone: ConeSettings, copy: Copy, rng: np.random.Generator
) -> Iterator[tuple[float, Lens]]:
    fraction = cone.compact_fraction
    for slab in copy.slabs if fraction or isinstance(copy.box, Halos) else ():
        arcsec, kappa = _scales(cone, slab)
        per_sun = kappa * arcsec**2 / np.pi
        if isinstance(copy.box, Halos) and fraction < 1:
            halos = objects.halo_plane(copy.box, copy, slab, arcsec, per_sun * (1 - fraction))
            yield slab.redshift, halos
        if fraction:
            column = fraction * mean_density(cone.cosmology) * (slab.end - slab.start) * cone.side
            yield (
                slab.redshift,
                objects.compact_plane(column * kappa, cone.compact_mass * per_sun, rng),
            )


def bundle_radius(cone: ConeSettings, copies: list[Copy]) -> float:
    """One that is small beside the Einstein radius of the farthest compact objects."""
    if not cone.compact_fraction:
        return 0.01
    scales = (_scales(cone, slab) for copy in copies for slab in copy.slabs)
    least = min(cone.compact_mass * (kappa * arcsec**2 / np.pi) for arcsec, kappa in scales)
    return min(0.01, 1e-3 * float(np.sqrt(least)))


def _scales(cone: ConeSettings, slab: Slab) -> tuple[float, float]:
    """Arcseconds for each comoving Mpc, and the convergence of one sun on a comoving Mpc²."""
    geometry = Geometry(slab.redshift, cone.sources[-1], cone.cosmology)
    expansion, mpc_per_arcsec = 1 + slab.redshift, float(geometry.d_lens.value * ARCSEC)
    return 1 / (mpc_per_arcsec * expansion), expansion**2 / geometry.critical_density.value
