"""Ensembles of round lenses with a profile."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Floats
from fastrbm.lenses.base import Lens
from fastrbm.lenses.ensembles import Ensemble
from fastrbm.lenses.outline import Outline
from fastrbm.lenses.points import MASS_RANGE

_LENGTHS = arguments.MIN_LENGTH, arguments.MAX_LENGTH


class Plummer(Ensemble):
    """Softened point masses: α = m d / (|d|² + core²).

    The Einstein radius is √(m − core²). With a wider core there is none for `nearest` to use.
    """

    _profile, _columns = 1, ("masses", "core")
    _fields = ("positions", *_columns, "r_lens")
    masses: Floats
    core: Floats

    def __init__(
        self,
        positions: ArrayLike,
        masses: ArrayLike,
        core: ArrayLike,
        *,
        r_lens: float | None = None,
    ) -> None:
        shape = self._place(positions, r_lens)
        self._store("masses", masses, shape, *MASS_RANGE, or_zero=True)
        self._store("core", core, shape, *_LENGTHS)

    def _whole_outline(self) -> Outline:
        return replace(Outline.of_masses(self.positions, self.masses), analytic=False)


class SIS(Ensemble):
    """Singular isothermal spheres: α = θ_E d / |d|."""

    _profile, _columns = 2, ("theta_e",)
    _fields = ("positions", *_columns, "r_lens")
    theta_e: Floats

    def __init__(
        self, positions: ArrayLike, theta_e: ArrayLike, *, r_lens: float | None = None
    ) -> None:
        self._store("theta_e", theta_e, self._place(positions, r_lens), *_LENGTHS, or_zero=True)

    def _whole_outline(self) -> Outline:
        cores = Outline.of_masses(self.positions, self.theta_e**2)
        return replace(cores, mass=0, bounded=self.theta_e.sum(), analytic=False)


class NFW(Ensemble):
    """Navarro-Frenk-White halos, ρ = ρ_s / ((r/r_s)(1 + r/r_s)²), with κ_s = ρ_s r_s / Σ_crit.

    `r_trunc` cuts each off sharply in three dimensions. Beyond it a halo is a point mass, so
    truncated halos can go through the multipole solver.
    """

    _profile, _columns = 3, ("kappa_s", "r_s", "r_trunc")
    _fields = ("positions", *_columns, "r_lens")
    kappa_s: Floats
    r_s: Floats
    r_trunc: Floats | None = None

    def __init__(
        self,
        positions: ArrayLike,
        kappa_s: ArrayLike,
        r_s: ArrayLike,
        *,
        r_trunc: ArrayLike | None = None,
        r_lens: float | None = None,
    ) -> None:
        shape = self._place(positions, r_lens)
        self._store("kappa_s", kappa_s, shape, 1e-30, 1e30, or_zero=True)
        self._store("r_s", r_s, shape, *_LENGTHS)
        if r_trunc is not None:
            self._store("r_trunc", r_trunc, shape, arguments.MIN_LENGTH, np.inf)
            cut = self._cuts
            arguments.require_all("r_trunc", cut, cut >= 1e-3 * self.r_s, "at least r_s / 1000")

    @property
    def _cuts(self) -> Floats:
        return np.full(len(self), np.inf) if self.r_trunc is None else self.r_trunc

    @cached_property
    def _pair_cost(self) -> float:
        return 15 if np.isfinite(self._cuts).any() else 0

    def _whole_outline(self) -> Outline:
        strongest = 1.3 * self.kappa_s * self.r_s  # The deflection peaks just below this.
        masses = (
            4
            * self.kappa_s
            * self.r_s**2
            * nfw_mass_share(np.minimum(self._cuts / self.r_s, 1e100))
        )
        cores = Outline.of_masses(self.positions, np.minimum(masses, strongest**2))
        whole = np.isinf(self._cuts)
        return replace(
            cores, mass=masses[~whole].sum(), bounded=strongest[whole].sum(), analytic=False
        )


class Hole(Ensemble):
    """Takes a uniform disc of convergence `kappa` out of a sheet, to make room for stars."""

    _profile, _columns = 4, ("_deficit", "radius")
    _fields = ("kappa", "radius")
    kappa: float
    radius: Floats

    def __init__(self, kappa: float, radius: ArrayLike) -> None:
        self._store("radius", radius, self._place([0, 0], None), *_LENGTHS)
        self._set(kappa=arguments.number("kappa", kappa, 0), _deficit=np.array([-float(kappa)]))

    def _joined(self, other: Lens) -> None:
        return None

    def _whole_outline(self) -> Outline:
        radius = self.radius[0]
        return Outline(
            low=np.full(2, -radius), high=np.full(2, radius), mass=self.kappa * radius**2
        )

    def __repr__(self) -> str:
        return f"Hole({self.kappa:g}, {self.radius[0]:.6g})"


def nfw_mass_share(c: Floats) -> Floats:
    """The mass within c scale radii, in units of 4π ρ_s r_s³."""
    return np.log1p(c) - c / (1 + c)
