"""fastrbm's own file format, which docs/files.md describes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from fastrbm.arguments import PathLike
from fastrbm.cones.statistics import ConeHistograms
from fastrbm.core import extension
from fastrbm.files import exports
from fastrbm.files.atomic import replacing
from fastrbm.histograms.checkpoint import Checkpoint
from fastrbm.histograms.histogram import Histogram
from fastrbm.histograms.tally import Tally
from fastrbm.installation import require
from fastrbm.lenses.points import PointMasses
from fastrbm.maps.map import MagnificationMap
from fastrbm.runs.provenance import Run
from fastrbm.tables import writing

FORMAT_VERSION = 1
_CLASSES = {
    cls.__name__: cls
    for cls in (Checkpoint, ConeHistograms, Histogram, MagnificationMap, Run, Tally)
}
# Derived values, stored so that any HDF5 reader finds them. `load` works them out afresh.
_FOR_OTHER_READERS = {Histogram: ("counts", "probability", "error", "density", "mean", "variance")}
_FORMATS = {".csv": "CSV", ".fits": "FITS", ".fit": "FITS", ".ecsv": "ECSV", ".npy": "NumPy"}
_FORMATS |= {".txt": "text", ".dat": "text", ".gz": "gzip"}
_EXPORTS: dict[tuple[type, str], Callable[[Any, PathLike], None]] = {
    (Histogram, "CSV"): exports.histogram_to_csv,
    (ConeHistograms, "CSV"): exports.cone_to_csv,
    (MagnificationMap, "FITS"): exports.map_to_fits,
    (PointMasses, "CSV"): writing.to_csv,
    (PointMasses, "text"): writing.to_text,
    (PointMasses, "NumPy"): writing.to_npy,
    (PointMasses, "FITS"): writing.to_fits,
    (PointMasses, "ECSV"): writing.to_ecsv,
}


def writer_for(kind: type, path: PathLike) -> Callable[[Any, PathLike], None]:
    """What writes this kind of result to a file of this name, if anything can."""
    if (export := _FORMATS.get(Path(path).suffix.lower())) is None:
        return write_hdf5
    if (kind, export) not in _EXPORTS:
        raise ValueError(f"cannot write {path}: a {kind.__name__} has no {export} form; use .h5")
    if export in ("FITS", "ECSV"):
        require("astropy")
    return _EXPORTS[kind, export]


def save(result: Any, path: PathLike) -> None:
    writer_for(type(result), path)(result, path)


def write_hdf5(result: Any, path: PathLike) -> None:
    import h5py

    from fastrbm.files.records import write_record

    header = {"format": "fastrbm", "format_version": FORMAT_VERSION, "version": extension.VERSION}
    derived = {name: getattr(result, name) for name in _FOR_OTHER_READERS.get(type(result), ())}
    # This version of HDF5's own format puts a checksum on every piece of metadata.
    with (
        replacing(path) as draft,
        _Forgiving(draft) as sink,
        h5py.File(sink, "w", libver=("v110", "v110")) as file,
    ):
        write_record(file, {**header, "result": result})
        write_record(file["result"], derived)


class _Forgiving:
    """A file whose failed writes are reported at the end. HDF5 cannot recover from one midway."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._failure: OSError | None = None

    def __getattr__(self, name: str) -> Callable[..., Any]:
        method = getattr(self._file, name)

        def call(*values: Any) -> Any:
            try:
                return 0 if self._failure else method(*values)
            except OSError as error:
                self._failure = error
                return 0

        return call

    def __enter__(self) -> "_Forgiving":
        return self

    def __exit__(self, *_: object) -> None:
        if self._failure:
            raise self._failure


def load(path: PathLike) -> Any:
    """Reads back the result or lens that `save` wrote as HDF5."""
    import h5py

    from fastrbm.files.records import read_value

    Path(path).open("rb").close()  # A missing file gets the system's plain message.
    if not h5py.is_hdf5(path):
        raise ValueError(f"{path} is not an HDF5 file, so it holds no result that can be loaded")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if not (refusal := _refusal(file.attrs)):
                return read_value(file["result"], _CLASSES)
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{path} is truncated or damaged: {error}") from error
    raise ValueError(f"{path} {refusal}")


def _refusal(header: Any) -> str | None:
    if str(header.get("format")) != "fastrbm":
        return "is an HDF5 file, but not one that fastrbm wrote"
    if header["format_version"] > FORMAT_VERSION:
        return (
            f"has format version {header['format_version']}, newer than the {FORMAT_VERSION} that "
            f"fastrbm {extension.VERSION} reads; upgrade fastrbm"
        )
    return None
