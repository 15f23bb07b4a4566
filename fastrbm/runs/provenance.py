"""Where a result came from."""

from dataclasses import dataclass, replace
from typing import Any

from fastrbm.core import extension
from fastrbm.lenses.base import Lens
from fastrbm.lenses.beams import reference_mu


@dataclass(frozen=True)
class Run:
    """The lens, the call's parameters, and the version of fastrbm that made it."""

    lens: Lens
    parameters: dict[str, Any]
    version: str = extension.VERSION

    def reference(self, beam: str) -> float:
        """The magnification of the "empty" or the "full" beam, as this result states μ."""
        return reference_mu(
            beam, self.parameters.get("mu_empty", 1.0), self.parameters.get("mu_full", 1.0)
        )

    def rescaled(self, factor: float) -> "Run":
        beams = {f"mu_{beam}": self.reference(beam) * factor for beam in ("empty", "full")}
        return replace(self, parameters=self.parameters | beams)
