"""Compact objects whose number density follows a plane's matter."""

from dataclasses import replace

from fastrbm.core import arguments, extension
from fastrbm.files.records import stored
from fastrbm.lenses.base import Lens, checked_lens
from fastrbm.lenses.repeated import Repeated
from fastrbm.lenses.solvers import Request
from fastrbm.lenses.traits import Traits


class Clustered(Lens, tag="Clustered"):
    """A plane in which the same share of the matter is everywhere in compact objects.

    `contrast` is all the matter less its mean, whose convergence is `mean_kappa`. `objects` are
    their share at the mean density, less a sheet of their own mean. Where `contrast` has the
    convergence κ, both they and that sheet are max(1 + κ/`mean_kappa`, 0) times as dense. So on
    average they add nothing to `contrast`.
    """

    contrast: Lens = stored("contrast")
    mean_kappa: float = stored("mean_kappa")
    objects: Repeated = stored("objects")

    def __init__(self, contrast: Lens, mean_kappa: float, objects: Repeated) -> None:
        if not isinstance(objects, Repeated):
            raise TypeError(f"objects must be a Repeated lens, not {type(objects).__name__}")
        mean_kappa = arguments.length("mean_kappa", mean_kappa)
        self._set(contrast=checked_lens(contrast), mean_kappa=mean_kappa, objects=objects)

    def _build(self, request: Request) -> extension.Handle:
        # The halos' deflection, to a part in 10⁹, decides which objects a ray meets. So a seed
        # gives the counts that it gave in release 0.1.0 only if they are summed in the same way.
        build = getattr(self.contrast, "_build_without_table", self.contrast._build)
        contrast, objects = build(request), self.objects._build(request)
        return extension.clustered(contrast, self.mean_kappa, objects, self.objects.period)

    def _traits(self) -> Traits:
        contrast, objects = self.contrast._traits(), self.objects._traits()
        # The convergence between the objects never falls as the contrast rises, so both are least
        # at the same place.
        empty, least = (
            kappa + objects.empty_kappa * max(1 + kappa / self.mean_kappa, 0)
            for kappa in (contrast.empty_kappa, contrast.empty_kappa - contrast.kappa_error)
        )
        both = Traits.of_sum([contrast, objects])
        return replace(both, empty_kappa=empty, kappa_error=max(empty - least, 0))
