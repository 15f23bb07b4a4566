"""Plain values, arrays, lenses and results as HDF5 groups. Reading runs no code from the file."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from fastrbm.lenses.base import Lens


def write_record(group: h5py.Group, record: Mapping[str, Any]) -> None:
    """Arrays become datasets, values that have parts become groups, and the rest attributes."""
    for name, value in record.items():
        if value is None:
            group.attrs[name] = h5py.Empty("f")
        elif isinstance(value, np.ndarray):
            group.create_dataset(name, data=value, fletcher32=value.size > 1)
        elif parts := _parts_of(value):
            child = group.create_group(name, track_order=True)
            child.attrs["type"] = parts[0]
            write_record(child, parts[1])
        else:
            group.attrs[name] = value


def _parts_of(value: Any) -> tuple[str, Mapping[str, Any]] | None:
    if isinstance(value, Lens):
        return type(value).__name__, value._state()
    if dataclasses.is_dataclass(value):
        fields = dataclasses.fields(value)
        return type(value).__name__, {f.name.lstrip("_"): getattr(value, f.name) for f in fields}
    if isinstance(value, Mapping):
        return "mapping", value
    if isinstance(value, tuple) and not (value and all(np.isscalar(item) for item in value)):
        return "sequence", {str(index): item for index, item in enumerate(value)}
    return None


def read_value(group: h5py.Group, classes: Mapping[str, Any]) -> Any:
    """What `write_record` wrote as a group. Only lenses and `classes` can be made."""
    record = {name: _plain(value) for name, value in group.attrs.items()}
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError(f"{name} is a link to elsewhere")
        item = group[name]
        record[name] = read_value(item, classes) if isinstance(item, h5py.Group) else _array(item)
    kind = record.pop("type")
    if kind == "mapping":
        return record
    if kind == "sequence":
        return tuple(record[str(index)] for index in range(len(record)))
    if kind in Lens._kinds:
        return Lens._kinds[kind]._restore(record)
    if kind not in classes:
        raise ValueError(f"it holds a {kind}, which this version does not know")
    fields = dataclasses.fields(classes[kind])
    present = {f.name: record[name] for f in fields if (name := f.name.lstrip("_")) in record}
    return classes[kind](**present)


def _array(dataset: h5py.Dataset) -> Any:
    if dataset.dtype.kind not in "iuf" or dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name} is not a plain array of numbers")
    if dataset.nbytes > 2000 * dataset.id.get_storage_size():
        raise ValueError(f"{dataset.name} claims more data than the file holds")
    return dataset[...]


def _plain(value: Any) -> Any:
    if isinstance(value, h5py.Empty):
        return None
    if isinstance(value, np.ndarray):
        return tuple(value.tolist())
    return value.item() if isinstance(value, np.generic) else value
