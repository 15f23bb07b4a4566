"""A uniform rectangle that is taken out of a sheet, to make room for stars."""

import numpy as np
from numpy.typing import ArrayLike

from fastrbm.core import arguments, extension
from fastrbm.core.arguments import Floats, Pair
from fastrbm.files.records import stored
from fastrbm.lenses.base import Lens
from fastrbm.lenses.bounds import Bounds
from fastrbm.lenses.solvers import Request
from fastrbm.lenses.star_fields import StarField
from fastrbm.lenses.traits import Traits


class RectangularHole(Lens, tag="RectangularHole"):
    """Of convergence `kappa`. Its first side is at `angle` to x, anticlockwise and in radians."""

    kappa: float = stored("kappa")
    centre: Pair = stored("centre")
    half_width: Pair = stored("half_width")
    angle: float = stored("angle")

    def __init__(
        self, kappa: float, centre: ArrayLike, half_width: ArrayLike, angle: float
    ) -> None:
        self._set(
            kappa=arguments.number("kappa", kappa, 0),
            centre=arguments.pair("centre", centre),
            half_width=arguments.pair("half_width", half_width, arguments.MIN_LENGTH),
            angle=arguments.number("angle", angle),
        )

    @property
    def area(self) -> float:
        return 4 * self.half_width[0] * self.half_width[1]

    def points(self, square: Floats) -> Floats:
        """Takes points within ±1 to the rectangle."""
        cos, sin = np.cos(self.angle), np.sin(self.angle)
        return self.centre + square * self.half_width @ np.array([[cos, sin], [-sin, cos]])

    def _build(self, request: Request) -> extension.Handle:
        axis = np.cos(self.angle), np.sin(self.angle)
        return extension.rectangle(-self.kappa, self.centre, self.half_width, axis)

    def _traits(self) -> Traits:
        corners = self.points(np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]))
        bounds = Bounds(
            low=corners.min(0), high=corners.max(0), mass=self.kappa * self.area / np.pi
        )
        stars = StarField.polygon(corners, self.kappa) if self.kappa else None
        return Traits(lambda _: bounds, stars=(lambda: stars,))
