"""The lens planes of a light cone: a grid or halos for each slab, and its compact objects."""

from collections.abc import Iterator

import numpy as np

from fastrbm.cones import objects, projection
from fastrbm.cones.boxes import Halos, Snapshot, mean_density
from fastrbm.cones.settings import ConeSettings
from fastrbm.cones.slabs import Copy, Slab
from fastrbm.lenses.base import Lens
from fastrbm.lenses.clustered import Clustered
from fastrbm.lenses.grids import MassGrid
from fastrbm.planes.geometry import ARCSEC, Geometry
from fastrbm.runs.ranks import Ranks


def lens_planes(
    cone: ConeSettings, copies: list[Copy], rng: np.random.Generator, ranks: Ranks, threads: int
) -> Iterator[tuple[float, Lens]]:
    contrasts: dict[Slab, Lens] = {}
    for box in cone.boxes:
        own = [copy for copy in copies if copy.box is box]
        if isinstance(box, Halos):
            contrasts.update(_halo_planes(cone, box, own))
        elif isinstance(box, Snapshot) and own:
            contrasts.update(_grid_planes(cone, box, own, ranks, threads))
    for slab in (slab for copy in copies for slab in copy.slabs):
        if cone.compact_fraction:
            yield slab.redshift, _with_compact_objects(cone, slab, contrasts.get(slab), rng)
        elif cone.boxes:
            yield slab.redshift, contrasts[slab]


def _grid_planes(
    cone: ConeSettings, snapshot: Snapshot, copies: list[Copy], ranks: Ranks, threads: int
) -> Iterator[tuple[Slab, Lens]]:
    slabs = [slab for copy in copies for slab in copy.slabs]
    grids = np.zeros((len(slabs), cone.n_grid, cone.n_grid))
    share = slice(ranks.rank, None, ranks.size)
    cone.check_density(snapshot, projection.project(snapshot, copies, grids, share, threads))
    # Each grid comes from one rank, so their sum is exact.
    for slab, grid in zip(slabs, ranks.total(grids), strict=True):
        arcsec, kappa = _scales(cone, slab)
        contrast = projection.smoothed_contrast(grid, cone.side, cone.smoothing, threads)
        contrast *= kappa
        yield slab, MassGrid(contrast, half_width=cone.side * arcsec / 2, periodic=True)


def _halo_planes(
    cone: ConeSettings, halos: Halos, copies: list[Copy]
) -> Iterator[tuple[Slab, Lens]]:
    for copy in copies:
        for slab in copy.slabs:
            arcsec, kappa = _scales(cone, slab)
            yield slab, objects.halo_plane(halos, copy, slab, arcsec, kappa * arcsec**2 / np.pi)


def _with_compact_objects(
    cone: ConeSettings, slab: Slab, contrast: Lens | None, rng: np.random.Generator
) -> Lens:
    arcsec, kappa = _scales(cone, slab)
    fraction, per_sun = cone.compact_fraction, kappa * arcsec**2 / np.pi
    column = fraction * mean_density(cone.cosmology) * (slab.end - slab.start) * cone.side
    uniform = objects.compact_plane(column * kappa, cone.compact_mass * per_sun, rng)
    return uniform if contrast is None else Clustered(contrast, column * kappa / fraction, uniform)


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
