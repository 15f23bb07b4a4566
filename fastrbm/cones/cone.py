"""The light cone."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Floats, PathLike
from fastrbm.cones import clumps, projection, slabs
from fastrbm.cones.boxes import Box, Halos, Snapshot, mean_density, plain
from fastrbm.cones.gadget import read_snapshots
from fastrbm.cones.rockstar import is_rockstar, read_rockstar
from fastrbm.cones.slabs import Copy, Slab
from fastrbm.core import extension
from fastrbm.lenses.base import Lens
from fastrbm.lenses.beams import Beams
from fastrbm.lenses.grids import MassGrid
from fastrbm.lenses.solvers import Request
from fastrbm.planes.distances import checked_cosmology, full_beam, lever_arms
from fastrbm.planes.geometry import ARCSEC, Geometry
from fastrbm.planes.stack import MultiPlane
from fastrbm.runs.memory import require_memory
from fastrbm.runs.ranks import Ranks

Boxes: TypeAlias = Box | PathLike | Iterable[Box | PathLike]


def boxes_from(given: Boxes, **hints: Any) -> list[Box]:
    """Reads whatever is a path, as a Rockstar catalogue or a snapshot."""
    items = [given] if isinstance(given, Box | str | os.PathLike) else list(given)
    if not all(isinstance(item, Box | str | os.PathLike) for item in items):
        raise ValueError("snapshots must be file names, or Snapshot or Halos objects")
    paths = [item for item in items if not isinstance(item, Box)]
    catalogues = [path for path in paths if is_rockstar(path)]
    snapshots = read_snapshots([path for path in paths if path not in catalogues], **hints)
    return [
        *(item for item in items if isinstance(item, Box)),
        *map(read_rockstar, catalogues),
        *snapshots,
    ]


class LightCone(MultiPlane):
    """The line of sight to `z_source`, filled with randomly shifted and turned copies of a box.

    Each slab comes from the snapshot (or halo catalogue) nearest in redshift, and has its mean
    density taken out. Angles are in arcseconds. `smoothing` (the σ of a Gaussian, by default the
    particles' spacing) and `thickness` are in comoving Mpc. A share `compact_fraction` of the
    matter may be in objects of `compact_mass` suns. With no snapshots, give a `cosmology`.
    `shuffle=False` leaves every copy as it is, seen along its z axis.
    """

    _fields = (*MultiPlane._fields, "sources", "stops", "recipe")
    sources: Floats
    """The rising redshifts that were asked for. As a lens, the cone ends at the last."""
    stops: Floats
    recipe: dict[str, Any]
    """How it was made, with a `half_width` and a `radius` that suit its bundles."""

    def __init__(
        self,
        snapshots: Boxes = (),
        *,
        z_source: ArrayLike,
        n_grid: int = 1024,
        smoothing: float | None = None,
        thickness: float | None = None,
        compact_fraction: float = 0.0,
        compact_mass: float = 1.0,
        cosmology: Any = None,
        shuffle: bool = True,
        seed: int | None = None,
        threads: int | None = None,
        comm: Any = None,
    ) -> None:
        ranks = Ranks(comm)
        with ranks.together():
            own_seed = arguments.seed(seed)
        shared_seed = ranks.from_first(own_seed) if seed is None else own_seed
        with ranks.together():
            sources = np.unique(arguments.floats("z_source", z_source))
            if not sources.size:
                raise ValueError("z_source is empty")
            arguments.require_all(
                "z_source", sources, (sources >= 1e-6) & (sources <= 2000), "between 1e-6 and 2000"
            )
            boxes = boxes_from(snapshots, cosmology=cosmology)
            if not boxes and cosmology is None:
                raise ValueError(
                    "snapshots is empty; give some, or a cosmology for a smooth universe"
                )
            cosmology = boxes[0].cosmology if cosmology is None else checked_cosmology(cosmology)
            slabs.require_one_simulation(boxes, cosmology)
            slabs.warn_of_gaps(boxes, sources[-1])
            n_grid = arguments.count("n_grid", n_grid, 4, 2**16)
            if thickness is not None:
                thickness = arguments.length("thickness", plain("thickness", thickness, "Mpc"))
            rng = np.random.default_rng(shared_seed)
            side, copies = slabs.lay_out(
                boxes, cosmology, sources, thickness, rng if shuffle else None
            )
            maker = _PlaneMaker(
                cosmology,
                sources[-1],
                side,
                n_grid,
                _smoothing(smoothing, boxes, n_grid),
                arguments.number("compact_fraction", compact_fraction, 0, 1),
                arguments.number(
                    "compact_mass", plain("compact_mass", compact_mass, "Msun"), 1e-20, 1e20
                ),
                rng,
                arguments.threads(threads),
            )
            gridded = sum(len(copy.slabs) for copy in copies if isinstance(copy.box, Snapshot))
            require_memory(
                24 * (gridded + 3 * bool(gridded)) * n_grid**2,
                f"{gridded} grids of {n_grid:,}² (n_grid)",
            )
        planes = list(maker.planes(boxes, copies, ranks))
        with ranks.together():
            super().__init__(planes, z_source=sources[-1], cosmology=cosmology)
            redshifts = sorted({*(z for z, _ in self.planes), *sources[:-1]})
            levers = lever_arms(full_beam(cosmology), redshifts, sources[-1])
            at_planes = levers[[redshifts.index(z) for z, _ in self.planes]]
            stops = np.append(levers[[redshifts.index(z) for z in sources[:-1]]], 0)
            recipe = {
                "boxes": tuple(box.name for box in boxes) or None,
                "box_size": side if boxes else None,
                "cosmology": self.cosmology,
                "n_planes": len(self.planes),
                "thickness": max(slab.end - slab.start for slab in copies[0].slabs) * side,
                "n_grid": n_grid if gridded else None,
                "smoothing": maker.smoothing if gridded else None,
                "compact_fraction": maker.fraction or None,
                "compact_mass": maker.mass if maker.fraction else None,
                "shuffle": bool(shuffle),
                "seed": shared_seed,
                # Wide enough to cross the box many times at all distances that matter.
                "half_width": 10
                * side
                / float(cosmology.comoving_transverse_distance(sources[0]).value)
                / ARCSEC,
                "radius": maker.radius,
            }
            self._set(
                levers=at_planes,
                sources=sources,
                stops=stops,
                recipe=recipe,
                _drawn=seed is None and comm is None,
            )

    @property
    def seed(self) -> int:
        return self.recipe["seed"]

    @property
    def _peaks_at_empty(self) -> bool:
        return not self.recipe["boxes"]

    @property
    def _record(self) -> Lens:
        return ConeRecord(self.recipe, self.z_source)

    def _beams_at(self, lever: float) -> Beams:
        return Beams.of(
            self._kappa_through("_empty_kappa", lever), self._kappa_through("_least_kappa", lever)
        )


class ConeRecord(Lens):
    """What results keep of a `LightCone`, whose grids can fill gigabytes: how to make it again."""

    _fields = ("recipe", "z_source")
    recipe: dict[str, Any]
    z_source: float

    def __init__(self, recipe: dict[str, Any], z_source: float) -> None:
        self._set(recipe=recipe, z_source=z_source)

    def _native(self, request: Request) -> extension.Handle:
        raise ValueError("results keep only a cone's recipe; make the LightCone again from that")

    def __repr__(self) -> str:
        return f"LightCone({self.recipe['n_planes']} planes, z_source={self.z_source:g})"


def _smoothing(given: Any, boxes: list[Box], n_grid: int) -> float:
    """By default the particles' spacing, below which they show only their own shot noise."""
    if given is not None:
        return arguments.number("smoothing", plain("smoothing", given, "Mpc"), 0)
    finest = (
        box.box_size / min(np.cbrt(box.n_particles), n_grid)
        for box in boxes
        if isinstance(box, Snapshot)
    )
    return float(max(finest, default=0))


@dataclass
class _PlaneMaker:
    cosmology: Any
    z_source: float
    side: float
    n_grid: int
    smoothing: float
    fraction: float
    mass: float
    rng: np.random.Generator
    threads: int
    radius: float = 0.01  # of a bundle that is small beside everything made so far

    def planes(
        self, boxes: list[Box], copies: list[Copy], ranks: Ranks
    ) -> Iterator[tuple[float, Lens]]:
        for box in boxes if self.fraction < 1 else ():
            own = [copy for copy in copies if copy.box is box]
            if isinstance(box, Snapshot) and own:
                yield from self._grids(box, own, ranks)
        with ranks.together():
            for copy in copies:
                for slab in copy.slabs:
                    yield from ((slab.redshift, lens) for lens in self._clumps(copy, slab))

    def _scales(self, slab: Slab) -> tuple[float, float]:
        """Arcseconds for each comoving Mpc, and the convergence of one sun on a comoving Mpc²."""
        geometry, expansion = (
            Geometry(slab.redshift, self.z_source, self.cosmology),
            1 + slab.redshift,
        )
        return 1 / (
            geometry._mpc_per_arcsec * expansion
        ), expansion**2 / geometry.critical_density.value

    def _grids(
        self, snapshot: Snapshot, copies: list[Copy], ranks: Ranks
    ) -> Iterator[tuple[float, Lens]]:
        own = [slab for copy in copies for slab in copy.slabs]
        with ranks.together():
            grids = np.zeros((len(own), self.n_grid, self.n_grid))
            projection.project(
                snapshot, copies, grids, slice(ranks.rank, None, ranks.size), self.threads
            )
        ranks.add_up(grids)  # Each grid comes from one rank, so this sum is exact.
        with ranks.together():
            for slab, grid in zip(own, grids, strict=True):
                arcsec, kappa = self._scales(slab)
                contrast = projection.smoothed_contrast(
                    grid, self.side, self.smoothing, self.threads
                )
                contrast *= kappa * (1 - self.fraction)
                yield (
                    slab.redshift,
                    MassGrid(contrast, half_width=self.side * arcsec / 2, periodic=True),
                )

    def _clumps(self, copy: Copy, slab: Slab) -> Iterator[Lens]:
        if not self.fraction and not isinstance(copy.box, Halos):
            return
        arcsec, kappa = self._scales(slab)
        mass_per_sun = kappa * arcsec**2 / np.pi
        if isinstance(copy.box, Halos) and self.fraction < 1:
            yield clumps.halo_plane(
                copy.box, copy, slab, arcsec, mass_per_sun * (1 - self.fraction)
            )
        if self.fraction:
            column = (
                self.fraction * mean_density(self.cosmology) * (slab.end - slab.start) * self.side
            )
            self.radius = min(self.radius, 1e-3 * float(np.sqrt(self.mass * mass_per_sun)))
            yield clumps.compact_plane(column * kappa, self.mass * mass_per_sun, self.rng)
