"""Uniform convergence and shear, about the origin."""

import numpy as np

from fastrbm import arguments
from fastrbm.core import extension
from fastrbm.lenses.base import Lens
from fastrbm.lenses.outline import Outline
from fastrbm.lenses.solvers import Request


class Sheet(Lens):
    """A uniform sheet of matter: α = κ x. A negative one takes out a mean density."""

    _fields = ("kappa",)
    kappa: float

    def __init__(self, kappa: float) -> None:
        self._set(kappa=arguments.number("kappa", kappa))

    @property
    def _empty_kappa(self) -> float:
        return min(self.kappa, 0.0)

    def _native(self, request: Request) -> extension.Handle:
        return extension.sheet(self.kappa, 0.0, 0.0)

    def _outline(self, scale: float) -> Outline:
        return Outline(hessian=self.kappa * np.eye(2))


class Shear(Lens):
    """An external shear: α = (γ₁ x + γ₂ y, γ₂ x − γ₁ y)."""

    _fields = ("gamma1", "gamma2")
    gamma1: float
    gamma2: float

    def __init__(self, gamma1: float, gamma2: float = 0.0) -> None:
        self._set(
            gamma1=arguments.number("gamma1", gamma1), gamma2=arguments.number("gamma2", gamma2)
        )

    def _native(self, request: Request) -> extension.Handle:
        return extension.sheet(0.0, self.gamma1, self.gamma2)

    def _outline(self, scale: float) -> Outline:
        return Outline(hessian=np.array([[self.gamma1, self.gamma2], [self.gamma2, -self.gamma1]]))
