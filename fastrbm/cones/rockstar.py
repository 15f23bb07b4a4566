"""Rockstar's text catalogues."""

from __future__ import annotations

import re
import warnings
from itertools import takewhile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastrbm.cones.boxes import Halos
from fastrbm.cones.conventions import lambda_cdm
from fastrbm.core.arguments import Floats, PathLike

_FACTS = {
    "a": r"^#a =",
    "Om": r"^#.*\bOm =",
    "Ol": r"^#.*\bOl =",
    "h": r"^#.*\bh =",
    "Box size": r"^#Box size:",
}


def is_rockstar(path: PathLike) -> bool:
    with Path(path).open("rb") as file:
        return file.read(3).lower() == b"#id"


def read_rockstar(path: PathLike) -> Halos:
    r"""Read the host halos of a Rockstar catalogue.

    Subhalos are left out, since their hosts' masses include them. A PID column tells which they
    are. Without one, a subhalo is a halo whose centre lies within a heavier halo.

    Parameters
    ----------
    path : str or path-like
        An ``out_*.list`` or ``halos_*.ascii`` file that covers the whole box.

    Returns
    -------
    Halos
        In comoving Mpc and solar masses, with no factors of h. The box, the redshift and the
        cosmology come from the file's header.

    Examples
    --------
    >>> lines = [
    ...     "#ID Mvir Rvir Rs X Y Z PID",
    ...     "#a = 0.8",
    ...     "#Om = 0.3; Ol = 0.7; h = 0.7",
    ...     "#Box size: 70 Mpc/h",
    ...     "0 7e13 840 140 35.0 35 35 -1",
    ...     "1 7e11 180 20 35.3 35 35 0",
    ... ]
    >>> with open("out_0.list", "w") as file:
    ...     print(*lines, sep="\n", file=file)
    >>> halos = rbm.read_rockstar("out_0.list")
    >>> halos.redshift, halos.radii.round(6).tolist()  # 840 kpc/h, and no subhalo
    (0.25, [1.2])
    """
    with Path(path).open(encoding="utf-8-sig", errors="replace") as file:
        header = list(takewhile(lambda line: line.startswith("#"), file))
    if not header:
        raise ValueError(f"{path} is not a Rockstar catalogue: it has no header")
    a, matter, dark_energy, h, side = (_fact(name, header, path) for name in _FACTS)
    if bounds := next((line for line in header if line.startswith("#Bounds:")), None):
        corners = np.array(re.findall(r"[-+.\de]*\d", bounds), float).reshape(2, 3)
        if (corners[1] - corners[0] < 0.99 * side).any():
            raise ValueError(
                f"{path} covers only a part of its box; use the out_*.list, which has all"
            )
    names = header[0].lstrip("#").lower().split()
    # The mass definition is the run's choice, and names the first mass and radius: mvir, m200b, ...
    kind = next((name[1:] for name in names if name[0] == "m" and f"r{name[1:]}" in names), "vir")
    wanted = ["x", "y", "z", f"m{kind}", f"r{kind}", "rs"]
    if missing := [name for name in wanted if name not in names]:
        raise ValueError(f"{path} has no column {missing[0]}")
    wanted += ["pid"] * ("pid" in names)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of an early snapshot with no halos
            table = np.loadtxt(
                Path(path).absolute(), usecols=[names.index(name) for name in wanted], ndmin=2
            )
        if not np.isfinite(table).all():
            raise ValueError("a value is not finite")
        table = table[table[:, 3] != 0]
        # Positions are in Mpc/h, but radii in kpc/h.
        positions, masses, radii = table[:, :3] / h, table[:, 3] / h, table[:, 4:6] / (1000 * h)
        hosts = (
            table[:, 6] < 0 if "pid" in names else _hosts(positions, masses, radii[:, 0], side / h)
        )
        halos = Halos(
            positions[hosts],
            masses[hosts],
            *radii[hosts].T,
            box_size=side / h,
            redshift=1 / a - 1,
            cosmology=lambda_cdm(100 * h, matter, dark_energy),
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    halos.name = str(path)
    return halos


def _fact(name: str, header: list[str], path: PathLike) -> float:
    found = re.search(_FACTS[name] + r"\s*([-+.\de]+)", "".join(header), re.MULTILINE)
    if not found or (float(found[1]) <= 0 and name != "Ol"):
        raise ValueError(
            f'{path} does not give "{name}" in its header; build Halos from its columns'
        )
    return float(found[1])


def _hosts(positions: Floats, masses: Floats, radii: Floats, side: float) -> NDArray[np.bool_]:
    """Marks the halos whose centre is within no heavier halo."""
    from scipy.spatial import KDTree

    inside_box = np.mod(positions, side) % side
    hosts = np.ones(len(masses), bool)
    for halo, within in enumerate(
        KDTree(inside_box, boxsize=side).query_ball_point(inside_box, radii)
    ):
        if len(within) > 1:
            hosts[within] &= masses[within] >= masses[halo]
    return hosts
