"""A lens as seen from afar."""

from dataclasses import dataclass, field

import numpy as np

from fastrbm.arguments import Floats


@dataclass(frozen=True)
class Outline:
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

    @classmethod
    def of_masses(cls, positions: Floats, masses: Floats) -> "Outline":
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

    def __add__(self, other: "Outline") -> "Outline":
        return Outline(
            self.hessian + other.hessian,
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.mass + other.mass,
            self.bounded + other.bounded,
            self.compact_mass + other.compact_mass,
            self.squared_masses + other.squared_masses,
            max(self.heaviest, other.heaviest),
        )
