"""Small snapshot files, in each code's own conventions."""

import struct
from pathlib import Path

import h5py
import numpy as np
from astropy.cosmology import FlatLambdaCDM

COSMOLOGY = FlatLambdaCDM(70, 0.3)
SIDE, H = 500.0, 0.7
MASS = 0.3 * 2.77536627e11 * H**2 * SIDE**3
KPC, TEN_BILLION_SUNS = 3.0856775814913673e21, 1.988409870698051e43
COSMIC = {"HubbleParam": H, "Omega0": 0.3, "OmegaLambda": 0.7}
UNITS = {
    "UnitLength_in_cm": KPC,
    "UnitMass_in_g": TEN_BILLION_SUNS,
    "UnitVelocity_in_cm_per_s": 1e5,
}


def write(path, groups, particles, **header):
    """`particles` maps each kind to its datasets."""
    counts = [
        len(next(iter(particles[kind].values()))) if kind in particles else 0 for kind in range(7)
    ]
    defaults = {
        "NumPart_ThisFile": counts,
        "NumPart_Total": counts,
        "NumFilesPerSnapshot": 1,
        "Redshift": 0.1,
    }
    with h5py.File(path, "w") as file:
        for name, attributes in {**groups, "Header": defaults | header}.items():
            file.create_group(name).attrs.update(attributes)
        for kind, datasets in particles.items():
            file.create_group(f"PartType{kind}").update(datasets)
    return path


def write_gadget4(path, positions, parameters=(), **header):
    """Positions in Mpc become kpc/h, and the mass is in the MassTable."""
    count = sum(header.get("NumPart_Total", [len(positions)]))
    header = {"BoxSize": SIDE * 1000 * H, "MassTable": [0, MASS / count * H / 1e10], **header}
    groups = {
        "Parameters": {
            **COSMIC,
            **UNITS,
            "Hubble": 0.1,
            "ComovingIntegrationOn": 1,
            **dict(parameters),
        }
    }
    return write(path, groups, {1: {"Coordinates": positions * 1000 * H}}, **header)


def write_binary(path, kinds, table, *, form=1, order="<", real="f", total=None, **header):
    """`kinds` maps each kind to its positions, and its masses if the `table` has none for it.

    With `n_types` it has the header of Gadget-4, and otherwise that of Gadget-2.
    """
    given = {"n_files": 1, "time": 1 / 1.1, "box": SIDE * 1000 * H, "h": H, "tail": b""} | header
    n = given.get("n_types", 6)
    counts = [len(kinds[k][0]) if k in kinds else 0 for k in range(n)]
    total, table = ([*values, *[0] * n][:n] for values in (total or counts, table))
    if "n_types" in given:
        rest = given["time"], 0.1, given["box"], given["n_files"], 0, 0
        head = struct.pack(f"{order}{2 * n}q{n + 3}di4x2q", *counts, *total, *table, *rest)
    else:
        head = struct.pack(f"{order}6I8d2i", *counts, *table, given["time"], 0.1, 1, 1)
        head += struct.pack(f"{order}6I2i", *total, 1, given["n_files"])
        head += struct.pack(f"{order}4d", given["box"], 0.3, 0.7, given["h"])
        head = (head + given["tail"]).ljust(256, b"\0")

    def packed(arrays):
        return b"".join(np.asarray(array, order + real).tobytes() for array in arrays)

    def record(data):
        return (size := struct.pack(f"{order}I", len(data))) + data + size

    blocks = {
        "HEAD": head,
        "POS ": packed(kinds[k][0] for k in sorted(kinds)),
        "VEL ": packed([np.ones(3 * sum(counts))]),
        "ID  ": np.arange(sum(counts), dtype=order + "u4").tobytes(),
        "MASS": packed(kinds[k][1] for k in sorted(kinds) if not table[k]),
        "U   ": packed([np.ones(counts[0])]),
    }
    with Path(path).open("wb") as file:
        for label in given.get("labels", blocks):
            if data := blocks[label]:
                if form == 2:
                    file.write(record(label.encode() + struct.pack(f"{order}I", len(data) + 8)))
                file.write(record(data))
    return path
