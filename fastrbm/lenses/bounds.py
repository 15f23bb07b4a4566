"""Bounds on a lens's deflection, as seen from afar."""

from dataclasses import dataclass, field, replace

import numpy as np

from fastrbm.core import arguments
from fastrbm.core.arguments import Floats
from fastrbm.core.pixels import Grid

# Every star of a field makes an image of every source. Those left out carry this share of flux.
LOST_FLUX = 1e-3


def scatter_margin(kappa: float, mean_mass: float, heaviest: float) -> float:
    """How far from a source, in the source plane, stars still give it LOST_FLUX.

    A star of mass m at a distance D makes an image of magnification m²/D⁴. Those beyond D, at a
    convergence κ and with a mass-weighted mean mass m, make κ m/D² between them.
    """
    return max(np.sqrt(kappa * mean_mass / LOST_FLUX), np.sqrt(heaviest) / LOST_FLUX**0.25)


@dataclass(frozen=True)
class Bounds:
    """At a distance s outside the box from `low` to `high`, |α − hessian·x| ≤ mass/s + bounded."""

    hessian: Floats = field(default_factory=lambda: np.zeros((2, 2)))
    low: Floats = field(default_factory=lambda: np.full(2, np.inf))
    high: Floats = field(default_factory=lambda: np.full(2, -np.inf))
    mass: float = 0.0
    bounded: float = 0.0
    # Compact lenses make faint images far from the main one. These say how much flux those carry.
    compact_mass: float = 0.0
    squared_masses: float = 0.0
    heaviest: float = 0.0
    # Whether the deflection is analytic but for point masses, so that a ring bounds what is inside.
    analytic: bool = True

    @classmethod
    def of_masses(cls, positions: Floats, masses: Floats) -> "Bounds":
        if not len(masses):
            return cls()
        x, y = positions.T
        return cls(
            low=np.array([x.min(), y.min()]),
            high=np.array([x.max(), y.max()]),
            mass=masses.sum(),
            compact_mass=masses.sum(),
            squared_masses=np.einsum("i,i", masses, masses),
            heaviest=masses.max(),
        )

    def smooth_jacobian(self) -> Floats:
        """That of the sheet and shear alone, which a map needs to be regular."""
        jacobian = np.eye(2) - self.hessian
        stretches = np.linalg.svd(jacobian, compute_uv=False)
        if stretches[1] <= 1e-12 * max(1, stretches[0]):
            raise ValueError(
                "the sheet and shear are singular, (1 − κ)² = γ², so a source's image has no end; "
                "move κ or γ off that line"
            )
        return jacobian

    def enclosing_box(self, grid: Grid) -> tuple[Floats, Floats]:
        """An image is x = A⁻¹(y + δ), for the smooth Jacobian A and a δ within these."""
        inverse = np.linalg.inv(self.smooth_jacobian())
        middle, reach = inverse @ grid.centre, np.abs(inverse) @ (grid.half_width + grid.pixel)
        gain = np.linalg.norm(inverse, 2)
        pad = np.sqrt(gain * self.mass) + gain * self.bounded
        low = np.minimum(middle - reach, self.low) - pad
        high = np.maximum(middle + reach, self.high) + pad
        if max(-low.min(), high.max()) > arguments.MAX_LENGTH / 100:
            raise ValueError("the images lie beyond ±1e68; use a larger unit of length")
        return low, high

    def seen_through(self, jacobian: Floats, stretch: float) -> "Bounds":
        """Without its smooth part, behind a smooth `jacobian`, and with its effect stretched."""
        inverse, low, high = np.linalg.pinv(jacobian, rcond=1e-6), self.low, self.high
        if np.isfinite(low).all():
            middle, reach = inverse @ (low + high) / 2, np.abs(inverse) @ (high - low) / 2
            low, high = middle - reach, middle + reach
        mass = self.mass * stretch * np.linalg.norm(inverse, 2)
        moved = replace(self, hessian=np.zeros((2, 2)), low=low, high=high)
        return replace(moved, mass=mass, bounded=self.bounded * stretch)

    def __add__(self, other: "Bounds") -> "Bounds":
        return Bounds(
            self.hessian + other.hessian,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.mass + other.mass,
            self.bounded + other.bounded,
            self.compact_mass + other.compact_mass,
            self.squared_masses + other.squared_masses,
            max(self.heaviest, other.heaviest),
            self.analytic and other.analytic,
        )
