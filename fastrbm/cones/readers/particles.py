"""The kinds of particle in one file of a snapshot, and the mass that each particle stands for."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastrbm.cones.readers.conventions import is_swift
from fastrbm.cones.readers.datasets import require_readable
from fastrbm.core.arguments import Floats

_SWIFT_NEUTRINOS = 6
_FIRST = slice(4096)


@dataclass(frozen=True)
class Kind:
    index: int
    coordinates: Any
    masses: Any
    """One for all, or a dataset."""
    weights: Any
    """Those of SWIFT's δf neutrinos, which sample departures from the mean density; or None."""
    fraction: float
    """The share of the simulation's particles that were written."""
    are_neutrinos: bool

    def positions_of(self, some: slice) -> NDArray[Any]:
        rows = self.coordinates[some]
        # Space that was set aside and never filled reads as rows of zeros.
        on_plane = np.flatnonzero(rows[:, 0] == 0)
        at_origin = on_plane[~rows[on_plane].any(1)]
        if (runs := at_origin[:-2][at_origin[2:] - at_origin[:-2] == 2]).size:
            raise ValueError(
                f"the Coordinates of PartType{self.index} have rows of zeros from row "
                f"{some.start + runs[0]:,}; the run or the copy that made them did not finish"
            )
        return rows

    def masses_of(self, some: slice) -> Floats:
        each = np.asarray(self.masses[some] if np.ndim(self.masses) else self.masses, float)
        # Tracers have no mass at all, and a few emptied cells may have none.
        zeros = np.flatnonzero(each == 0)
        if (zeros[32:] - zeros[:-32] == 32).any() and np.any(self.masses[_FIRST]):
            raise ValueError(
                f"the masses of PartType{self.index} turn to a run of zeros; "
                "the run or the copy that made them did not finish"
            )
        return (each if self.weights is None else each * self.weights[some]) / self.fraction

    @property
    def sets_resolution(self) -> bool:
        """Neutrinos hardly cluster, and particles with no mass are tracers."""
        return not self.are_neutrinos and bool(self.masses_of(_FIRST).any())

    @property
    def holds_mean_neutrino_density(self) -> bool:
        """Without the δf method, neutrinos are particles like any other, of weight 1."""
        if not self.are_neutrinos:
            return False
        if self.weights is not None:
            return bool(np.mean(self.weights[_FIRST]) > 0.5)
        return bool(np.min(self.masses_of(_FIRST)) > 0)


def kinds_of(file: Any) -> Iterator[Kind]:
    """Those that the file has, but for AREPO's tracers, whose mass is counted already."""
    header = file["Header"].attrs
    for index, count in enumerate(header["NumPart_ThisFile"]):
        group = file.get(name := f"PartType{index}", {})
        if not count or "TracerID" in group or ("ParentID" in group and "Coordinates" not in group):
            continue
        if "Coordinates" not in group or group["Coordinates"].shape != (count, 3):
            raise ValueError(f"{name} does not have Coordinates for its {count:,} particles")
        masses = next((group[n] for n in ("Masses", "DynamicalMasses", "Mass") if n in group), None)
        if masses is None and not ("MassTable" in header and header["MassTable"][index] > 0):
            raise ValueError(f"{name} has neither Masses nor a mass in the MassTable")
        weights = group.get("Weights")
        for what, dataset in [("mass", masses), ("weight", weights)]:
            if dataset is not None and dataset.shape != (count,):
                raise ValueError(f"{name} does not have a {what} for each of its particles")
        for dataset in (group["Coordinates"], masses, weights):
            require_readable(dataset)
        are_neutrinos = index == _SWIFT_NEUTRINOS and is_swift(file)
        # Unless SWIFT uses δf on its mesh alone, it has put the weights into the masses itself.
        if are_neutrinos and masses is not None and masses[_FIRST].min() < 0:
            weights = None
        fractions = header.get("SubSampleFractions")
        fraction = 1.0 if fractions is None else float(fractions[index])
        if not 0 < fraction <= 1:
            raise ValueError(f"its SubSampleFractions gives {fraction:g} for {name}")
        masses = header["MassTable"][index] if masses is None else masses
        yield Kind(index, group["Coordinates"], masses, weights, fraction, are_neutrinos)
