"""Exact results for the Schwarzschild (point-mass) lens.

Lengths are in Einstein radii unless a function says otherwise, and arguments broadcast. Most are
from the appendix of Fluke, Webster & Mortlock (1999); docs/paper.md lists the corrections.
"""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm import arguments
from fastrbm.arguments import Floats

__all__ = [
    "bundles_to_cover",
    "deficit",
    "deflection_angle",
    "equal_cost_rays_per_pixel",
    "extended_magnification",
    "image_magnifications",
    "image_positions",
    "max_magnification",
    "one_lens_mph",
    "point_magnification",
    "shooting_error",
    "tail_density",
    "tail_probability",
    "x_cut",
    "y_cut",
]

_G_OVER_C2 = 6.67430e-11 / 299_792_458**2  # metres per kilogram, CODATA 2018


def _within(name: str, value: Any, low: float, high: float = np.inf) -> Floats:
    array = arguments.floats(name, value)
    expected = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
    arguments.require_all(name, array, (array >= low) & (array <= high), expected)
    return array


def _distance(name: str, value: Any) -> Floats:
    return _within(name, value, 0, arguments.MAX_LENGTH)


def deflection_angle(mass: Any, impact: Any) -> Floats:
    """4GM/(c²ξ) in radians, for kilograms and metres, or for astropy quantities."""
    mass = mass.to_value("kg") if hasattr(mass, "unit") else mass
    impact = impact.to_value("m") if hasattr(impact, "unit") else impact
    return 4 * _G_OVER_C2 * _within("mass", mass, 0) / _within("impact", impact, 1e-300)


def image_positions(y: ArrayLike) -> tuple[Floats, Floats]:
    """x± = (y ± √(y² + 4))/2, the bright and the faint image of a source at y ≥ 0."""
    y = _distance("y", y)
    bright = (y + np.hypot(y, 2)) / 2
    return bright, -1 / bright


def image_magnifications(y: ArrayLike) -> tuple[Floats, Floats]:
    """μ± of the two images. The faint one is mirrored, so its μ is negative, as a bundle's is."""
    y = _distance("y", y)
    root = y * np.hypot(y, 2)
    with np.errstate(divide="ignore"):
        faint = 2 / (root * (y**2 + 2 + root))
    return 1 + faint, -faint


def point_magnification(y: ArrayLike) -> Floats:
    """(y² + 2)/(y √(y² + 4)), the two images of a point source together."""
    bright, faint = image_magnifications(y)
    return bright - faint


def extended_magnification(y: ArrayLike, radius: ArrayLike) -> Floats:
    """The magnification of a uniform disc whose centre is at y, to about 1e-12.

    This is the paper's integral, taken around the rim, where it has no singularity at y = 0 or
    y = radius. With t the distance from the lens to the rim at the angle φ, and g = √(1 + 4/t²),
    μ = ∫ (1 − (y/R) cos φ) g dφ/π over 0 < φ < π.
    """
    y, radius = np.broadcast_arrays(_distance("y", y), _distance("radius", radius))
    total = np.zeros(y.shape)
    nodes, weights = np.polynomial.legendre.leggauss(12)
    # The panels close in on φ = 0, where the rim passes nearest to the lens.
    panels = pairwise([0, *np.geomspace(1e-13, np.pi, 34)])
    with np.errstate(divide="ignore", invalid="ignore"):
        for low, high in panels:
            for angle, weight in zip(low + (high - low) * (nodes + 1) / 2, weights, strict=True):
                versine = 2 * np.sin(angle / 2) ** 2
                t2 = (y - radius) ** 2 + 2 * y * radius * versine
                g = np.sqrt(1 + 4 / t2)
                plain = (radius - y + y * versine) / radius * g
                # For a small source the cosine term nearly cancels, so it is integrated by parts.
                by_parts = g - 4 * (y * np.sin(angle) / t2) ** 2 / g
                total += weight * (high - low) / 2 * np.where(y > 2 * radius, by_parts, plain)
    return np.where((y == 0) & (radius == 0), np.inf, total / np.pi)[()]


def max_magnification(radius: ArrayLike) -> Floats:
    """√(R² + 4)/R, for a uniform disc straight behind the lens."""
    radius = _distance("radius", radius)
    with np.errstate(divide="ignore"):
        return np.hypot(radius, 2) / radius


def tail_density(mu: ArrayLike) -> Floats:
    """The law p(μ) = 2/μ³ of high magnifications, normalised over μ ≥ 1."""
    return 2 / _within("mu", mu, 1) ** 3


def tail_probability(mu_low: ArrayLike, mu_high: ArrayLike) -> Floats:
    """The integral of `tail_density` over a bin, which for logarithmic bins goes as μ⁻²."""
    return _within("mu_low", mu_low, 1) ** -2 - _within("mu_high", mu_high, 1) ** -2


def deficit(x: ArrayLike) -> Floats:
    """1/(x⁴ + 1), the share of a small source's flux that a bundle at x misses."""
    return 1 / (_distance("x", x) ** 4 + 1)


def x_cut(error: ArrayLike) -> Floats:
    """(1/error − 1)^¼, the image radius within which the `deficit` exceeds `error`."""
    return (1 / _within("error", error, 1e-300, 0.5) - 1) ** 0.25


def y_cut(error: ArrayLike) -> Floats:
    """The source radius whose bright image is at `x_cut(error)`."""
    return x_cut(error) - 1 / x_cut(error)


def one_lens_mph(
    edges: ArrayLike,
    *,
    half_width: float,
    method: str = "bundles",
    x_cut: float = 1.01,
    weight: str = "area",
) -> Floats:
    """The exact probability in each bin, for point sources and a unit lens in a square's middle.

    For "bundles" it is that of `bundle_mph`: the bright image, over a square of the image plane.
    For "rays" it is that of a map: both images, over a square of the source plane.
    """
    mu = np.clip(_within("edges", edges, -np.inf), 1, 1e150)
    if mu.ndim != 1 or (np.diff(mu) < 0).any():
        raise ValueError("edges must be a sorted list")
    half_width = arguments.length("half_width", half_width)
    by_area = arguments.choice("weight", weight, ("area", "none")) == "area"
    with np.errstate(divide="ignore"):
        if arguments.choice("method", method, ("bundles", "rays")) == "rays":
            root = np.sqrt((mu - 1) * (mu + 1))
            radii, inner, by_area = np.sqrt(2 / (root * (mu + root))), 0.0, False
        else:
            radii, inner = (mu / (mu - 1)) ** 0.25, max(arguments.number("x_cut", x_cut, 0), 1)
    if inner >= half_width * np.sqrt(2):
        raise ValueError("x_cut covers the whole square; widen half_width")
    areas = _area_within(np.maximum([inner, np.inf, *radii], inner), half_width, by_area)
    return -np.diff(areas[2:]) / (areas[1] - areas[0])


def _area_within(radius: Floats, half_width: float, of_sources: bool) -> Floats:
    """The area of a disc clipped to the square, or up to a constant that of its sources."""
    radius = np.minimum(radius, half_width * np.sqrt(2))
    clipped = np.arccos(half_width / np.maximum(radius, half_width))  # angle, in each octant
    area = half_width**2 * np.tan(clipped) + (np.pi / 4 - clipped) * radius**2
    if of_sources:
        area += (clipped + np.sin(2 * clipped) / 2) / (2 * half_width**2)
        area += (np.pi / 4 - clipped) / radius**2
    return 4 * area


def bundles_to_cover(half_width: ArrayLike, radius: ArrayLike, fraction: ArrayLike = 1.0) -> Floats:
    """f (2 y_max)²/(πR²), the number of bundles whose areas add up to a fraction of the field."""
    side = 2 * _distance("half_width", half_width) / _within("radius", radius, arguments.MIN_LENGTH)
    return _within("fraction", fraction, 0) * side**2 / np.pi


def equal_cost_rays_per_pixel(n_rays: ArrayLike) -> Floats:
    """N̄ = 4 N_ray/π: shooting at this density takes as many rays as bundles that cover the map."""
    return 4 * _within("n_rays", n_rays, 0) / np.pi


def shooting_error(rays_per_pixel: ArrayLike) -> Floats:
    """N̄^(−3/4), the usual estimate of a pixel's relative error on a regular grid of rays."""
    return _within("rays_per_pixel", rays_per_pixel, 1) ** -0.75
