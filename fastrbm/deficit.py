"""The paper's Section 3.2: how much flux does a bundle miss by following one image?"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastrbm import analytic, arguments
from fastrbm.arguments import Floats
from fastrbm.lenses.points import PointMasses
from fastrbm.tracing import trace_bundles


@dataclass(frozen=True, eq=False)
class Deficit:
    mu_true: Floats
    """The area of both image polygons of a circular source, over the source polygon's."""
    mu_rbm: Floats
    """The magnification of a circular bundle on the bright image."""

    @property
    def error(self) -> Floats:
        return np.abs(self.mu_true - self.mu_rbm) / self.mu_true


def magnification_deficit(y: ArrayLike, *, radius: float = 0.01, n_rays: int = 8) -> Deficit:
    """Compares a bundle with a source of the same radius, at `y` from a unit point mass."""
    radius, n_rays = arguments.ring(radius, n_rays)
    x, _ = analytic.image_positions(y)
    y = arguments.floats("y", y)
    if radius < 1e-9 * x.max(initial=1):
        raise ValueError("radius must be at least 1e-9 of the image's distance from the lens")
    ring = np.asarray(radius * np.exp(2j * np.pi * np.arange(n_rays) / n_rays), np.complex128)
    bright, faint = image_polygons(ring + y[..., None])
    # Signed areas hold also once the source covers the lens, and the images join into a ring.
    mu_true = (_signed_area(bright) - _signed_area(faint)) / _signed_area(ring)
    centres = np.stack([x, np.zeros_like(x)], axis=-1)
    return Deficit(
        mu_true, trace_bundles(PointMasses([0, 0]), centres, radius=radius, n_rays=n_rays).mu
    )


def image_polygons(source: NDArray[np.complex128]) -> list[NDArray[np.complex128]]:
    """The bright and the faint image of each vertex, as complex numbers."""
    return [x * np.exp(1j * np.angle(source)) for x in analytic.image_positions(np.abs(source))]


def _signed_area(polygon: NDArray[np.complex128]) -> Floats:
    spokes = polygon[..., 1:] - polygon[..., :1]
    return (spokes[..., :-1].conj() * spokes[..., 1:]).imag.sum(axis=-1) / 2
