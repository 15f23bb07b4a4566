"""fastrbm's own file format, which docs/files.md describes."""

from pathlib import Path
from typing import Any

from fastrbm import _core
from fastrbm.arguments import PathLike
from fastrbm.files.atomic import replacing
from fastrbm.histograms.histogram import Histogram, Run
from fastrbm.histograms.tally import Tally

FORMAT_VERSION = 1
_CLASSES = {cls.__name__: cls for cls in (Histogram, Run, Tally)}
# Derived values, stored so that any HDF5 reader finds them. `load` works them out afresh.
_FOR_OTHER_READERS = {Histogram: ("counts", "probability", "error", "density", "mean", "variance")}


def save(result: Any, path: PathLike) -> None:
    import h5py

    from fastrbm.files.records import write_record

    header = {"format": "fastrbm", "format_version": FORMAT_VERSION, "version": _core.VERSION}
    derived = {name: getattr(result, name) for name in _FOR_OTHER_READERS.get(type(result), ())}
    # This version of HDF5's own format puts a checksum on every piece of metadata.
    with replacing(path) as draft, h5py.File(draft, "w", libver=("v110", "v110")) as file:
        write_record(file, {**header, "result": result})
        write_record(file["result"], derived)


def load(path: PathLike) -> Any:
    """Reads back what a result's `save` wrote as HDF5."""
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
            f"fastrbm {_core.VERSION} reads; upgrade fastrbm"
        )
    return None
