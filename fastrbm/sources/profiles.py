"""The brightness profiles of sources."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fastrbm.core import arguments
from fastrbm.core.arguments import Floats
from fastrbm.sources.scales import LIGHT_SPEED, is_physical, plain_or_physical, positive, radians


class Source:
    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def __repr__(self) -> str:
        size, *others = ((f.name, getattr(self, f.name)) for f in fields(self))  # type: ignore[arg-type]
        given = (f"{name}={value:.4g}" for name, value in others if getattr(value, "value", value))
        return f"{type(self).__name__}({', '.join([f'{size[1]:.4g}', *given])})"


@dataclass(frozen=True, repr=False)
class Disc(Source):
    """A round source with a sharp edge, such as a star.

    Its brightness is 1 − u (1 − √(1 − r²/R²)), for the linear limb darkening u.

    Parameters
    ----------
    radius : float or Quantity
        R, in the map's units or as a length in the source plane.
    limb_darkening : float, default 0
        u, from 0 for a uniform disc to 1 for one whose edge is dark.

    Examples
    --------
    >>> round(rbm.Disc(1).half_light_radius, 4)
    0.7071
    """

    radius: Any
    limb_darkening: float

    def __init__(self, radius: Any, limb_darkening: float = 0) -> None:
        darkening = arguments.number("limb_darkening", limb_darkening, 0, 1)
        self._set(radius=positive("radius", radius, "cm"), limb_darkening=darkening)

    @property
    def half_light_radius(self) -> Any:
        """The radius that holds half of the light, in the unit of `radius`."""
        # With m = √(1 − r²/R²), the light beyond r goes as (1 − u) m² + 2/3 u m³.
        from scipy.optimize import brentq

        u = self.limb_darkening
        m = brentq(lambda m: (1 - u) * (m**2 - 0.5) + 2 / 3 * u * (m**3 - 0.5), 0, 1)
        return self.radius * (1 - m**2) ** 0.5


@dataclass(frozen=True, repr=False)
class Gaussian(Source):
    """A round source whose brightness is exp(−r²/2σ²). It is followed out to 5σ.

    Parameters
    ----------
    sigma : float or Quantity
        In the map's units, or as a length in the source plane.

    Examples
    --------
    >>> round(rbm.Gaussian(1).half_light_radius, 4)
    1.1774
    """

    sigma: Any

    def __init__(self, sigma: Any) -> None:
        self._set(sigma=positive("sigma", sigma, "cm"))

    @property
    def half_light_radius(self) -> Any:
        """The radius that holds half of the light, √(2 ln 2) σ."""
        return self.sigma * float(np.sqrt(2 * np.log(2)))


@dataclass(frozen=True, repr=False)
class ThinDisc(Source):
    """A quasar's accretion disc at one wavelength (Shakura & Sunyaev 1973).

    Its brightness is 1/(exp((r/r₀)^¾) − 1), with r₀ = `r_half`/2.44 and no inner edge. It is
    followed out to 12 `r_half`, which holds all but 0.1% of the light.

    Parameters
    ----------
    r_half : float or Quantity
        The half-light radius, as seen face on. In the map's units, or as a length.
    wavelength : float or Quantity, optional
        That at which it has this size. `at` needs it.
    inclination : float or Quantity, default 0
        From face on, in radians or as an angle, up to 88°.
    position_angle : float or Quantity, default 0
        Of the major axis, anticlockwise from the map's x, in radians or as an angle.

    Examples
    --------
    >>> from astropy import units as u
    >>> rbm.ThinDisc(3e15 * u.cm, wavelength=500 * u.nm)
    ThinDisc(3e+15 cm, wavelength=500 nm)
    """

    r_half: Any
    wavelength: Any
    inclination: float
    position_angle: float

    def __init__(
        self,
        r_half: Any,
        *,
        wavelength: Any = None,
        inclination: float = 0,
        position_angle: float = 0,
    ) -> None:
        self._set(
            r_half=positive("r_half", r_half, "cm"),
            wavelength=None if wavelength is None else positive("wavelength", wavelength, "nm"),
            inclination=arguments.number(
                "inclination", radians("inclination", inclination, np.radians(88))
            ),
            position_angle=arguments.number(
                "position_angle", radians("position_angle", position_angle)
            ),
        )

    @property
    def half_light_radius(self) -> Any:
        """`r_half`: the semi-major axis of the ellipse that holds half of the light."""
        return self.r_half

    def at(self, wavelengths: ArrayLike) -> list[ThinDisc]:
        """The same disc at other wavelengths, where its size goes as λ^(4/3).

        Parameters
        ----------
        wavelengths : float, array_like or Quantity
            Observed or at rest, as `wavelength` was given.

        Returns
        -------
        list of ThinDisc
            One for each wavelength. `MagnificationMap.light_curves` takes the list.

        Examples
        --------
        >>> from astropy import units as u
        >>> rbm.ThinDisc(0.1, wavelength=400 * u.nm).at([400, 800] * u.nm)
        [ThinDisc(0.1, wavelength=400 nm), ThinDisc(0.252, wavelength=800 nm)]
        """
        if self.wavelength is None:
            raise ValueError("this disc has no wavelength to scale from; give ThinDisc one")
        wanted = plain_or_physical("wavelengths", wavelengths, "nm")
        if is_physical(wanted) != is_physical(self.wavelength) or wanted.ndim > 1:
            raise ValueError(
                "wavelengths must be a list, with a unit just if the disc's own has one"
            )
        ratios = np.atleast_1d(np.asarray(wanted / self.wavelength))
        arguments.require_all("wavelengths", ratios, (ratios > 0) & (ratios < np.inf), "positive")
        angles = {"inclination": self.inclination, "position_angle": self.position_angle}
        return [
            ThinDisc(self.r_half * ratio ** (4 / 3), wavelength=self.wavelength * ratio, **angles)
            for ratio in ratios.tolist()
        ]


@dataclass(frozen=True, repr=False)
class Photosphere(Source):
    """A supernova: a `Disc` that expands from nothing at the time 0.

    At the observer's time t its radius is v t/(1 + z), for the source's redshift z in the
    `geometry`. Without a geometry it is v t.

    Parameters
    ----------
    velocity : float or Quantity
        v, as a speed, or in the map's units for each unit of time.
    limb_darkening : float, default 0
        As for a `Disc`.

    Examples
    --------
    >>> from astropy import units as u
    >>> rbm.Photosphere(1e4 * u.km / u.s, limb_darkening=0.5)
    Photosphere(1e+04 km / s, limb_darkening=0.5)
    """

    velocity: Any
    limb_darkening: float

    def __init__(self, velocity: Any, limb_darkening: float = 0) -> None:
        darkening = arguments.number("limb_darkening", limb_darkening, 0, 1)
        self._set(velocity=positive("velocity", velocity, "km/s"), limb_darkening=darkening)
        if is_physical(self.velocity) and self.velocity.value >= LIGHT_SPEED:
            raise ValueError(f"velocity is {self.velocity:g}; it must be below the speed of light")


THIN_DISC_REACH = 12.0  # in half-light radii


@cache
def thin_disc_constants() -> tuple[float, float]:
    """r_half/r₀, such that the cut-off disc has that half-light radius, and its light in r₀²."""
    from scipy.integrate import quad
    from scipy.optimize import brentq

    def within(r: float) -> float:
        return quad(lambda x: 2 * np.pi * x * thin_disc_brightness(x), 0, r)[0]

    ratio = brentq(lambda r: 2 * within(r) - within(THIN_DISC_REACH * r), 2, 3)
    return ratio, 2 * within(ratio)


def thin_disc_brightness(r: Floats) -> Floats:
    """At radii in r₀."""
    return 1 / np.expm1(np.clip(r, 1e-30, 1e3) ** 0.75)
