"""Gadget's binary formats 1 and 2, presented under the names of its HDF5 layout."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

_CLASSIC_SIZE, _LABEL_SIZE, _MOST_KINDS = 256, 8, 32
_CLASSIC = [
    ("NumPart_ThisFile", "u4", 6),
    ("MassTable", "f8", 6),
    ("Time", "f8"),
    ("Redshift", "f8"),
    ("flags", "i4", 2),
    ("NumPart_Total_LowWord", "u4", 6),
    ("cooling", "i4"),
    ("NumFilesPerSnapshot", "i4"),
    *((name, "f8") for name in ("BoxSize", "Omega0", "OmegaLambda", "HubbleParam", "Hubble")),
]


def _gadget_4(kinds: int) -> list[Any]:
    return [
        *((name, "i8", (kinds,)) for name in ("NumPart_ThisFile", "NumPart_Total")),
        ("MassTable", "f8", (kinds,)),
        *((name, "f8") for name in ("Time", "Redshift", "BoxSize")),
        ("NumFilesPerSnapshot", "i4"),
    ]


# A header's size tells its layout. Gadget-4's depends on its number of kinds of particle.
_HEADERS: dict[int, list[Any]] = {48 + 24 * n: _gadget_4(n) for n in range(1, _MOST_KINDS + 1)}
_HEADERS[_CLASSIC_SIZE] = _CLASSIC


class _Block(NamedTuple):
    start: int
    size: int


@dataclass(frozen=True)
class _Rows:
    """One kind's part of a block, which like a dataset is read only when it is sliced."""

    file: BinaryIO
    start: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    attrs: dict[str, Any] = field(default_factory=dict)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, some: slice) -> NDArray[Any]:
        first, end, _ = some.indices(len(self))
        rows = np.empty((end - first, *self.shape[1:]), self.dtype)
        self.file.seek(self.start + first * rows.strides[0])
        if self.file.readinto(rows.data) != rows.nbytes:  # type: ignore[attr-defined]
            raise ValueError("it was truncated while it was being read")
        return rows.astype(self.dtype.newbyteorder("="), copy=False)


def byte_order(start: bytes) -> str | None:
    """That of a binary snapshot with these first eight bytes, or None if it is not one."""
    for order in "<>":
        size = _integer(start[:4], order)
        if size in _HEADERS or (size == _LABEL_SIZE and start[4:8] == b"HEAD"):
            return order
    return None


def _integer(data: bytes, order: str) -> int:
    return int.from_bytes(data, "little" if order == "<" else "big")


def groups_of(file: BinaryIO, order: str) -> dict[str, Any]:
    """The `Header`, and a `PartTypeN` for each kind of particle. They read from the open file."""
    blocks = _named_blocks(file, order)
    header = _header(file, blocks["HEAD"], order)
    groups: dict[str, Any] = {"Header": SimpleNamespace(attrs=header)}
    counts = header["NumPart_ThisFile"].tolist()
    with_masses = [0 if mass else n for n, mass in zip(counts, header["MassTable"], strict=True)]
    for label, name, each, row in [
        ("POS", "Coordinates", counts, (3,)),
        ("MASS", "Masses", with_masses, ()),
    ]:
        if not (values := sum(each) * math.prod(row)):
            continue
        if label not in blocks:
            raise ValueError(f"it has no {label} block, so it is truncated or was written without")
        start, size = blocks[label]
        if size not in (4 * values, 8 * values):
            raise ValueError(
                f"its {label} block has {size:,} bytes, which is neither single nor double "
                f"precision for the {sum(each):,} particles in its header"
            )
        dtype = np.dtype(f"{order}f{size // values}")
        for kind, count in enumerate(each):
            if count:
                rows = _Rows(file, start, dtype, (count, *row))
                groups.setdefault(f"PartType{kind}", {})[name] = rows
                start += count * math.prod(row) * dtype.itemsize
                if row and not (np.abs(rows[:1024]) <= 1e3 * header["BoxSize"]).all():
                    raise ValueError("its POS block does not hold floating-point places in its box")
    # Without labels, only the blocks before it show that the fourth is the masses.
    if any(with_masses) and blocks["HEAD"].start == 4:
        speeds, ids = (blocks[label].size / sum(counts) for label in ("VEL", "ID"))
        if speeds not in (6, 12, 24) or ids not in (4, 8):
            raise ValueError("its blocks are not POS, VEL, ID and MASS, so its masses are unknown")
    return groups


def _header(file: BinaryIO, block: _Block, order: str) -> dict[str, Any]:
    if block.size not in _HEADERS:
        raise ValueError(f"its header has {block.size:,} bytes, as that of no known Gadget has")
    file.seek(block.start)
    layout = np.dtype(_HEADERS[block.size]).newbyteorder("<" if order == "<" else ">")
    values = np.frombuffer(file.read(block.size), layout, 1)[0]
    header = {name: values[name] for name in layout.names or ()}
    if header["NumPart_ThisFile"].min() < 0 or header["NumFilesPerSnapshot"] < 0:
        raise ValueError("its header is damaged, having a count below 0")
    if not header["BoxSize"] > 0:
        raise ValueError("its header gives no BoxSize, so it is not of a periodic box")
    if header["Time"] and not abs(header["Time"] * (1 + header["Redshift"]) - 1) < 0.01:
        raise ValueError("it is not from a cosmological run, since its time is not 1/(1 + z)")
    # Where earlier codes have flags, Gadget-4 has a factor of H0 in units that it does not give.
    hubble = header.pop("Hubble", 0)
    if 1e-6 < hubble < 1e6 and abs(math.remainder(math.log10(hubble), 1)) > 1e-4:
        header["HubbleParam"] = 0
    return header


def _named_blocks(file: BinaryIO, order: str) -> dict[str, _Block]:
    """Format 2 puts a label before each block. Format 1 has them in a fixed order."""
    blocks = list(_blocks(file, order))
    if blocks[0].size != _LABEL_SIZE:
        return dict(zip(("HEAD", "POS", "VEL", "ID", "MASS"), blocks, strict=False))
    if any(label.size != _LABEL_SIZE for label in blocks[::2]):
        raise ValueError("it is padded or damaged: one of its blocks has no label")
    if len(blocks) % 2:
        raise ValueError("it is truncated: it ends after the label of a block")
    named: dict[str, _Block] = {}
    for label, block in zip(blocks[::2], blocks[1::2], strict=True):
        file.seek(label.start)
        named.setdefault(file.read(4).decode("latin-1").strip(" \0"), block)
    return named


def _blocks(file: BinaryIO, order: str) -> Iterator[_Block]:
    """Each has its size before and after it, in 32 bits that wrap round if it is larger."""

    def marker(place: int) -> int:
        file.seek(place)
        return _integer(file.read(4), order)

    place, end, empty = 0, file.seek(0, os.SEEK_END), 0
    while place < end:
        stated = marker(place)
        sizes = range(stated, end - place - 7, 2**32)
        empty = 0 if stated else empty + 1
        if empty > _MOST_KINDS or (not stated and not sizes):
            raise ValueError("it is truncated, padded with zeros, or was not written to its end")
        if not sizes:
            raise ValueError(f"it is truncated or padded: the block at byte {place:,} has no end")
        size = next((size for size in sizes if marker(place + 4 + size) == stated), None)
        if size is None:
            raise ValueError(f"it is damaged: the block at byte {place:,} has two different sizes")
        yield _Block(place + 4, size)
        place += size + 8
