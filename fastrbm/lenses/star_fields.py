"""Point masses that stand for a part of an endless field of stars, judged by how they lie."""

from dataclasses import dataclass, replace

import numpy as np

from fastrbm.core.arguments import Floats

_FEWEST, _SAMPLE = 20, 4096
_ANGLES = np.arange(32) * np.pi / 16
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)])


@dataclass(frozen=True)
class StarField:
    """Stars that fill a convex region evenly."""

    reach: Floats
    """How far the region goes along each of 32 directions."""
    kappa: float
    endless: bool = False
    """Whether a sheet goes on with their matter beyond the region."""
    aperture: float = 0.0

    @classmethod
    def disc(cls, radius: float, kappa: float) -> "StarField":
        return cls(np.full(len(_ANGLES), radius), kappa, endless=True)

    @classmethod
    def polygon(cls, corners: Floats, kappa: float) -> "StarField":
        return cls((corners @ _DIRECTIONS).max(0), kappa, endless=True)

    @classmethod
    def of(cls, positions: Floats, masses: Floats, aperture: float) -> "StarField | None":
        """None for a few lenses, or for a cluster that thins out towards its edge."""
        if len(positions) < _FEWEST:
            return None
        sample = positions[:: -(-len(positions) // _SAMPLE)]
        count, middle = len(sample), sample.mean(0)
        along = (sample - middle) @ _DIRECTIONS
        reach = along.max(0)
        # The rim of a sample lies inside that of its region, by about this share of the width.
        reach *= 1 + 1.2 * count ** (-2 / 3)
        central = np.mean((along <= reach / 2).all(1))
        if not reach.min() > 0 or abs(central - 0.25) > 0.05 + 1.3 / np.sqrt(count):
            return None
        step = _ANGLES[1]
        sides = (np.roll(reach, 1) + np.roll(reach, -1) - 2 * np.cos(step) * reach) / np.sin(step)
        kappa = float(np.pi * masses.sum() / (reach @ sides / 2))
        return cls(reach + middle @ _DIRECTIONS, kappa, aperture=aperture)

    def seen_through(self, jacobian: Floats) -> "StarField":
        """Where the stars are seen, behind smooth lenses that have this Jacobian."""
        sides = np.stack([_DIRECTIONS.T, np.roll(_DIRECTIONS.T, 1, 0)], axis=1)
        reaches = np.stack([self.reach, np.roll(self.reach, 1)], axis=1)
        corners = np.linalg.solve(sides, reaches[..., None])[..., 0] @ np.linalg.pinv(jacobian).T
        return replace(self, reach=(corners @ _DIRECTIONS).max(0))

    def share_outside(self, x: Floats) -> float:
        """Of points in the image plane, beyond the stars or an aperture from them. 0 if slight."""
        share = float(np.mean((x @ _DIRECTIONS + self.aperture > self.reach).any(-1)))
        return share if share > 0.02 else 0.0
