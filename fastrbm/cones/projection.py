"""From particles to a smoothed surface density for each slab."""

from typing import Any

import numpy as np

from fastrbm.cones.boxes import Snapshot
from fastrbm.cones.slabs import Copy
from fastrbm.core import arguments, extension
from fastrbm.core.arguments import Floats


def project(
    snapshot: Snapshot, copies: list[Copy], grids: Floats, share: slice, threads: int
) -> float:
    """Adds the mass in each slab of `copies[share]` to its grid, reading the particles once.

    Returns the mass of the whole snapshot.
    """
    counts = np.array([len(copy.slabs) for copy in copies])
    ends = np.array([s.end - copy.slabs[0].start for copy in copies for s in copy.slabs], float)
    own = list(zip(copies, np.cumsum(counts) - counts, strict=True))[share]
    total = snapshot.smooth_mass
    for positions, side, masses in snapshot._chunks():
        turns: list[Any] = [
            (c.axes, c.signs / side, c.shifts - [0, 0, c.slabs[0].start], first, len(c.slabs))
            for c, first in own
        ]
        positions = np.require(
            positions, np.float32 if positions.dtype == np.float32 else float, ["C", "A"]
        )
        each = arguments.floats("masses", masses)
        total += each.sum() * (1 if each.ndim else len(positions))
        try:
            if not np.isfinite(total):
                raise ValueError("a particle's mass is not finite")
            several, one = (each, 0.0) if each.ndim else (None, float(each))
            extension.project(positions, several, one, turns, ends, grids, threads)
        except ValueError as error:
            raise ValueError(f"{snapshot.name}: {error}") from None
    return total


def smoothed_contrast(masses: Floats, side: float, smoothing: float, threads: int) -> Floats:
    """The surface density less its mean, under a Gaussian and without the blur of cloud-in-cell."""
    from scipy import fft

    n, workers = len(masses), threads or extension.default_threads()
    across, up = (
        np.exp(-0.5 * (2 * np.pi * f * n / side * smoothing) ** 2) / np.sinc(f) ** 2
        for f in (fft.rfftfreq(n), fft.fftfreq(n))
    )
    spectrum = fft.rfft2(masses, workers=workers)
    spectrum *= across * (n / side) ** 2
    spectrum *= up[:, None]
    spectrum[0, 0] = 0
    return fft.irfft2(spectrum, masses.shape, workers=workers, overwrite_x=True)
