"""The classes behind the names in files and pickles."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any

from fastrbm.cones.cone import ConeRecord, LightCone
from fastrbm.cones.mph import cone_mph
from fastrbm.cones.statistics import ConeHistograms
from fastrbm.core.arguments import PathLike
from fastrbm.core.installation import build_info, get_include
from fastrbm.files.hdf5 import read_hdf5
from fastrbm.files.records import restored
from fastrbm.histograms.histogram import Histogram
from fastrbm.histograms.mph import bundle_mph
from fastrbm.histograms.quantiles import Quantiles
from fastrbm.histograms.tally import Tally
from fastrbm.lenses.base import Sum
from fastrbm.lenses.clustered import Clustered
from fastrbm.lenses.custom import CustomLens
from fastrbm.lenses.digests import Origin
from fastrbm.lenses.grids import MassGrid
from fastrbm.lenses.points import PointMasses
from fastrbm.lenses.profiles import NFW, SIS, Hole, Plummer
from fastrbm.lenses.repeated import Repeated
from fastrbm.lenses.sheets import Shear, Sheet
from fastrbm.lenses.traits import Beams
from fastrbm.maps.map import MagnificationMap
from fastrbm.planes.stack import MultiPlane
from fastrbm.runs.checkpoint import Checkpoint
from fastrbm.runs.identity import Identity
from fastrbm.tracing.bundles import Bundles
from fastrbm.tracing.deficit import Deficit, magnification_deficit
from fastrbm.tracing.planes import PlaneBundles, trace_planes
from fastrbm.tracing.provenance import Run
from fastrbm.tracing.rays import deflect, trace, trace_bundles

STORED_CLASSES = (
    *(PointMasses, Plummer, SIS, NFW, Hole, MassGrid, Sheet, Shear, CustomLens, Sum, Repeated),
    *(Clustered, MultiPlane, LightCone, ConeRecord, Origin),
    *(Histogram, Tally, Quantiles, Run, MagnificationMap, ConeHistograms, Checkpoint, Identity),
)


def load(path: PathLike) -> Any:
    """Read back a result or a lens that `save` wrote as HDF5.

    It runs no code from the file. Every release opens the files of all earlier ones. Exports, such
    as CSV and FITS, are not read; for a table of point masses, use `read_lenses`.

    Parameters
    ----------
    path : str or path-like
        The file to read.

    Returns
    -------
    Histogram, MagnificationMap, ConeHistograms or Lens
        Whatever was saved.

    Raises
    ------
    ValueError
        If the file is truncated or damaged, is not fastrbm's, or has a newer format.

    Examples
    --------
    >>> rbm.Sheet(0.2).save("lens.h5")
    >>> rbm.load("lens.h5")
    Sheet(0.2)
    """
    return read_hdf5(path, lambda record: restored(record, STORED_CLASSES))


# The modules in which the pickles of earlier releases look for what has since moved.
_OLD_MODULES: dict[str, list[Any]] = {
    "bundles": [Bundles],
    "cones.clumps": [Repeated],
    "cones.survey": [cone_mph],
    "deficit": [Deficit, magnification_deficit],
    "files.results": [load],
    "histograms.checkpoint": [Checkpoint],
    "histograms.survey": [bundle_mph],
    "installation": [build_info, get_include],
    "lenses.beams": [Beams],
    "planes.history": [PlaneBundles, trace_planes],
    "runs.provenance": [Run],
    "tracing": [deflect, trace, trace_bundles],
}
for _name, _moved in _OLD_MODULES.items():
    _module = sys.modules.setdefault(f"fastrbm.{_name}", ModuleType(f"fastrbm.{_name}"))
    vars(_module).update({item.__name__: item for item in _moved})
