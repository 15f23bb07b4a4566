"""A map of the convergence."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Floats, Pair
from fastrbm.core import extension
from fastrbm.lenses import poisson
from fastrbm.lenses.base import Lens
from fastrbm.lenses.outline import Outline
from fastrbm.lenses.solvers import Request
from fastrbm.maps.grid import Grid
from fastrbm.runs.memory import require_memory

_RIM = 16  # RBM_GRID_RIM of fastrbm.h


class MassGrid(Lens):
    """The convergence `kappa[iy, ix]` at the centres of cells within `half_width` of the origin.

    An isolated grid has no matter outside it. A periodic one repeats for ever, and its mean acts as
    a sheet. Negative cells stand for a mean density that has been taken out, and lower `mu_empty`.
    """

    _fields = ("kappa", "half_width", "periodic")
    kappa: Floats
    half_width: Pair
    periodic: bool
    _handle: extension.Handle | None = None

    def __init__(self, kappa: ArrayLike, *, half_width: ArrayLike, periodic: bool = False) -> None:
        cells = arguments.floats("kappa", kappa)
        if cells.ndim != 2 or not cells.size:
            raise ValueError(f"kappa must be a two-dimensional array, not of shape {cells.shape}")
        arguments.require_all("kappa", cells, np.abs(cells) < 1e30, "finite")
        self._set(
            kappa=arguments.frozen(cells),
            half_width=arguments.pair("half_width", half_width, arguments.MIN_LENGTH),
            periodic=bool(periodic),
        )

    @property
    def _grid(self) -> Grid:
        return Grid((0, 0), self.half_width, (self.kappa.shape[1], self.kappa.shape[0]))

    @cached_property
    def _empty_kappa(self) -> float:
        return min(float(self.kappa.min()), 0.0)

    @cached_property
    def _least_kappa(self) -> float:
        """The spline overshoots at sharp features, which must not pass for a faint image."""
        return self._empty_kappa - max(float(self.kappa.max()), -self._empty_kappa) / 2

    @property
    def _peaks_at_empty(self) -> bool:
        return self._empty_kappa == 0

    def _native(self, request: Request) -> extension.Handle:
        if (handle := self._handle) is None:
            workers = request.threads or extension.default_threads()
            handle = self._repeating(workers) if self.periodic else self._isolated(workers)
            self._set(_handle=handle)
        return handle

    def _repeating(self, workers: int) -> extension.Handle:
        require_memory(48 * self.kappa.size, repr(self))
        alpha = poisson.periodic_deflection(self.kappa, self._grid.pixel, workers)
        spline = extension.grid(self._grid, alpha, True, np.empty(0), 0)
        return extension.total([spline, extension.sheet(self.kappa.mean(), 0, 0)])

    def _isolated(self, workers: int) -> extension.Handle:
        """The spline reaches out to where the multipole series converges to 1e-10."""
        cell, radius = self._grid.pixel, float(np.hypot(*self.half_width))
        wide, high = (int(n) + _RIM + 3 for n in (1.42 * radius - np.array(self.half_width)) / cell)
        n_pix = self._grid.n_pix[0] + 2 * wide, self._grid.n_pix[1] + 2 * high
        require_memory(130 * n_pix[0] * n_pix[1], repr(self))
        alpha = poisson.isolated_deflection(self.kappa, cell, (wide, high), workers)
        nodes = Grid.checked(0, cell * n_pix / 2, n_pix)
        return extension.grid(
            nodes, alpha, False, poisson.multipole_moments(self.kappa, cell, radius), radius
        )

    def _outline(self, scale: float) -> Outline:
        corner, mean = np.array(self.half_width), self.kappa.mean() * self.periodic
        masses = np.abs(self.kappa - mean) * (self._grid.pixel.prod() / np.pi)
        if self.periodic:
            bound = 4 * np.sqrt(masses.sum() * np.abs(self.kappa - mean).max())
            return Outline(hessian=mean * np.eye(2), bounded=bound, analytic=False)
        return Outline(low=-corner, high=corner, mass=masses.sum(), analytic=False)

    def __repr__(self) -> str:
        kind = "periodic" if self.periodic else "isolated"
        return f"MassGrid({self.kappa.shape[1]:,} × {self.kappa.shape[0]:,}, {kind})"
