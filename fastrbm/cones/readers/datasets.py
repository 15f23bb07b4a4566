"""Whether an HDF5 dataset can be read. HDF5 itself gives zeros for whatever was never written."""

import importlib
import math
from pathlib import Path
from typing import Any


def require_readable(dataset: Any) -> None:
    """Also loads the filters that it needs. Anything but an HDF5 dataset passes."""
    import h5py

    if not isinstance(dataset, h5py.Dataset) or not dataset.size:
        return
    if dataset.is_virtual:
        _require_sources(dataset)
        return
    _load_filters(dataset)
    if dataset.chunks:
        needed = math.prod(-(-n // m) for n, m in zip(dataset.shape, dataset.chunks, strict=True))
        share = dataset.id.get_num_chunks() / needed
    else:
        share = 1 if dataset.id.get_storage_size() else 0
    # A fill value is a fair way to give every particle one mass, but not one position.
    if share < 1 and not (dataset.ndim == 1 and dataset.fillvalue > 0):
        raise ValueError(
            f"only {math.floor(100 * share)}% of {dataset.name.lstrip('/')} was written; "
            "the run or the copy that made it did not finish"
        )


def _require_sources(dataset: Any) -> None:
    import h5py

    own = Path(dataset.file.filename)
    for source in dataset.virtual_sources():
        path = own if source.file_name == "." else own.parent / source.file_name
        if not path.exists():
            raise ValueError(f"its part {source.file_name} is missing")
        try:
            with h5py.File(path, "r", locking=False) as file:
                require_readable(file[source.dset_name])
        except (OSError, KeyError, ValueError) as error:
            raise ValueError(f"its part {path.name}: {error}") from error


def _load_filters(dataset: Any) -> None:
    import h5py

    settings = dataset.id.get_create_plist()
    for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
        if h5py.h5z.filter_avail(code):
            continue
        label = name.decode(errors="replace").partition(";")[0] or "a filter"
        cause = f"is compressed with {label} (HDF5 filter {code})"
        fault: Exception = ValueError(f"it {cause}, which neither h5py nor hdf5plugin can read")
        try:
            importlib.import_module("hdf5plugin")
        except ImportError:
            fault = ImportError(f"{dataset.file.filename} {cause}; pip install hdf5plugin")
        try:
            dataset[:1]  # An optional filter may be listed, and yet not have been applied.
        except OSError:
            if not h5py.h5z.filter_avail(code):
                raise fault from None
            raise
