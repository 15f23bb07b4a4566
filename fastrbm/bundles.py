"""Traced ray bundles: their magnifications, the rules that reject them, and their shapes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fastrbm import arguments
from fastrbm.arguments import Floats
from fastrbm.lenses.beams import Beams, reference_mu

X_CUT = 1.01


@dataclass(eq=False, repr=False)
class Bundles:
    """What `trace_bundles` returns. Arrays have the leading shape of the centres."""

    mu: Floats
    """Image area over signed source area: negative if mirrored, NaN if a point mass is inside."""
    source: Floats
    """Where the central ray lands."""
    source_area: Floats
    """The signed area of the source polygon."""
    nearest: Floats
    """The least distance from the centre to a lens, in that lens's Einstein radii."""
    radius: float
    n_rays: int
    _beams: Beams
    _change: Floats | None

    def accepted(self, x_cut: float = X_CUT) -> NDArray[np.bool_]:
        """Marks the bundles that are outside `x_cut`, valid, and not demagnified."""
        outside = self.nearest >= arguments.number("x_cut", x_cut, 0)
        return outside & np.isfinite(self.mu) & (self.mu >= self._beams.floor)

    def relative_to(self, beam: str) -> Floats:
        """`mu` against the "full" beam, which meets the mean density, or the "empty" one."""
        return self.mu / reference_mu(beam, self._beams.empty, self._beams.full)

    @cached_property
    def offsets(self) -> Floats:
        """The source polygon relative to `source`, to full precision however small it is."""
        return self.radius * self._directions - self._changes

    @cached_property
    def vertices(self) -> Floats:
        """The source polygon, of shape (..., n_rays, 2)."""
        return self.source[..., None, :] + self.offsets

    @cached_property
    def jacobian(self) -> Floats:
        """∂y/∂x, of shape (..., 2, 2): the linear map that best takes the ring to the polygon."""
        return np.eye(2) - self._gradient

    @property
    def kappa(self) -> Floats:
        """The convergence."""
        return (self._gradient[..., 0, 0] + self._gradient[..., 1, 1]) / 2

    @property
    def gamma1(self) -> Floats:
        """The shear along the axes."""
        return (self._gradient[..., 0, 0] - self._gradient[..., 1, 1]) / 2

    @property
    def gamma2(self) -> Floats:
        """The shear along the diagonals."""
        return (self._gradient[..., 0, 1] + self._gradient[..., 1, 0]) / 2

    @property
    def rotation(self) -> Floats:
        """ω, the antisymmetric part of the Jacobian. One plane has none."""
        return (self._gradient[..., 0, 1] - self._gradient[..., 1, 0]) / 2

    @property
    def ellipticity(self) -> Floats:
        """(a − b) / (a + b), for the source ellipse's axes a ≥ b."""
        shear = np.hypot(self.gamma1, self.gamma2)
        scale = np.hypot(1 - self.kappa, self.rotation)
        with np.errstate(invalid="ignore"):
            return np.minimum(shear, scale) / np.maximum(shear, scale)

    @property
    def _changes(self) -> Floats:
        if self._change is None:
            raise AttributeError("these bundles have no shapes; trace them with shapes=True")
        return self._change

    @property
    def _directions(self) -> Floats:
        angles = 2 * np.pi * np.arange(self.n_rays) / self.n_rays
        return np.stack([np.cos(angles), np.sin(angles)], axis=-1)

    @cached_property
    def _gradient(self) -> Floats:
        """∂α/∂x by least squares, which on a regular ring is a projection."""
        fit = self._directions * (2 / (self.n_rays * self.radius))
        return self._changes.swapaxes(-1, -2) @ fit

    def __repr__(self) -> str:
        return f"Bundles(n={self.mu.size:,}, radius={self.radius:g}, n_rays={self.n_rays})"
