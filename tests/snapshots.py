"""Small snapshot files, in each code's own conventions."""

import h5py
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
