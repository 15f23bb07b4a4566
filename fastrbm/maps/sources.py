"""Sources of finite size: how much of each falls on each pixel."""

import numpy as np

from fastrbm.core.arguments import Floats

# How many of its radii each profile reaches. A Gaussian has 4e-6 of its light beyond 5σ.
REACH = {"uniform": 1, "gaussian": 5}


def margins(profile: str, radius: float, pixel: Floats) -> list[int]:
    """The pixels that a source covers on each side of its own, along x and y."""
    return [int(n) for n in np.ceil(REACH[profile] * radius / pixel - 0.5)]


def kernel(profile: str, radius: float, pixel: Floats) -> Floats:
    from scipy.special import ndtr

    x, y = (
        (np.arange(-n, n + 2) - 0.5) * size / radius
        for n, size in zip(margins(profile, radius, pixel), pixel, strict=True)
    )
    below = np.outer(ndtr(y), ndtr(x)) if profile == "gaussian" else _disc_area(x, y[:, None])
    shares = np.diff(np.diff(below, axis=0), axis=1)
    return shares / shares.sum()


def _disc_area(x: Floats, y: Floats) -> Floats:
    """The signed area of the unit disc within the rectangle from the origin to (x, y)."""

    def under_arc(t: Floats) -> Floats:
        return (t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2

    wide, high = np.minimum(np.abs(x), 1), np.minimum(np.abs(y), 1)
    flat = np.minimum(wide, np.sqrt(1 - high**2))
    return np.sign(x) * np.sign(y) * (flat * high + under_arc(wide) - under_arc(flat))


def convolved(mu: Floats, kernel: Floats) -> Floats:
    """An average lies within the range of its pixels, though the FFT's rounding may not."""
    from scipy.signal import oaconvolve

    smooth = oaconvolve(mu, kernel, "valid")
    smooth[smooth < 1e-14 * mu.max()] = 0
    return np.clip(smooth, mu.min(), mu.max(), out=smooth)
