"""Snapshots in Gadget's HDF5 layout, which AREPO and SWIFT share."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fastrbm.cones import conventions
from fastrbm.cones.boxes import PARTICLES_AT_ONCE, SAMPLE, Box, Chunk, Snapshot, warn_of_misfit
from fastrbm.cones.conventions import attribute
from fastrbm.core.arguments import PathLike
from fastrbm.lenses.digests import digest_of_inputs
from fastrbm.planes.distances import checked_cosmology


def read_snapshots(
    paths: PathLike | Iterable[PathLike],
    *,
    cosmology: Any = None,
    length_unit: str | None = None,
    mass_unit: str | None = None,
) -> list[Snapshot]:
    """Open simulation snapshots in the HDF5 format of Gadget-2, 3 or 4, AREPO or SWIFT.

    Particles of all types but tracers count. They are read in chunks, when a cone needs them. The
    keywords supply what the files do not say, and override what they do.

    Parameters
    ----------
    paths : path-like, or iterable of them
        The files. Any one part of a split snapshot stands for all of its parts.
    cosmology : astropy.cosmology.FLRW, optional
        The simulation's cosmology.
    length_unit : str, optional
        The unit of the comoving coordinates, such as "kpc/h".
    mass_unit : str, optional
        The unit of the masses, such as "1e10 Msun/h".

    Returns
    -------
    list of Snapshot
        One for each snapshot, however many parts it has.

    Raises
    ------
    ValueError
        If a file is not a snapshot, or if its units or its cosmology are unknown.
    FileNotFoundError
        If a part of a split snapshot is missing.

    Examples
    --------
    A tiny file that gives its cosmology, but not its units:

    >>> import h5py
    >>> with h5py.File("snap.hdf5", "w") as file:
    ...     header = file.create_group("Header").attrs
    ...     header.update(BoxSize=70, Redshift=0.5, NumPart_ThisFile=[0, 512], MassTable=[0, 5578])
    ...     header.update(HubbleParam=0.7, Omega0=0.3, OmegaLambda=0.7)
    ...     file["PartType1/Coordinates"] = np.random.default_rng(1).uniform(0, 70, (512, 3))
    >>> (box,) = rbm.read_snapshots("snap.hdf5", length_unit="Mpc/h", mass_unit="1e10 Msun/h")
    >>> box.n_particles, box.redshift, round(box.box_size, 6)  # 70/h
    (512, 0.5, 100.0)
    """
    if cosmology is not None:
        checked_cosmology(cosmology)
    groups: dict[Path, list[Path]] = {}
    for path in map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not any(path in parts for parts in groups.values()):
            parts = _parts_of(path)
            # SWIFT's virtual file, NAME.hdf5, is one more view of NAME.0.hdf5, NAME.1.hdf5, ...
            whole = parts[0].with_suffix("").with_suffix(path.suffix) if len(parts) > 1 else path
            groups.setdefault(whole.resolve(), parts)
    return [SnapshotFiles(parts, cosmology, length_unit, mass_unit) for parts in groups.values()]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """Any fault within is reported under the file's name."""
    import h5py

    path.open("rb").close()
    if not h5py.is_hdf5(path):
        raise ValueError(f"{path} is not an HDF5 snapshot; Gadget's binary formats are not read")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if "Header" not in file or "NumPart_ThisFile" not in file["Header"].attrs:
                raise ValueError("it is not a snapshot, having no Header with NumPart_ThisFile")
            yield file
    except (OSError, KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error


def _parts_of(path: Path) -> list[Path]:
    with _opened(path) as file:
        count = int(attribute(file, ("Header",), "NumFilesPerSnapshot") or 1)
    if count == 1:
        return [path]
    if not (name := re.fullmatch(r"(.*)\.\d+(\.\w+)", path.name)):
        raise ValueError(f"{path} is one of {count} parts, but is not named like NAME.0.hdf5")
    parts = []
    for part in (path.with_name(f"{name[1]}.{index}{name[2]}") for index in range(count)):
        if not part.exists():
            raise FileNotFoundError(
                f"{part} is missing, and is one of its snapshot's {count} parts"
            )
        parts.append(part)
    return parts


class SnapshotFiles(Snapshot):
    def __init__(
        self, parts: list[Path], cosmology: Any, length_unit: str | None, mass_unit: str | None
    ) -> None:
        self.parts = [part.absolute() for part in parts]
        stamps, counts = [], []
        for part in parts:
            with _opened(part) as file:
                header = file["Header"].attrs
                stamps.append((*np.ravel(header["BoxSize"]), *np.ravel(header["Redshift"])))
                if stamps[-1] != stamps[0]:
                    raise ValueError(f"its box or redshift is not that of {parts[0]}")
                counts.append(np.array(header["NumPart_ThisFile"], np.int64))
                total = np.array(header.get("NumPart_Total", counts[-1]), np.int64)
                total += np.array(header.get("NumPart_Total_HighWord", 0), np.int64) << 32
                if (kinds := list(_kinds(file))) and not hasattr(self, "_side"):
                    self._describe(
                        file, kinds[0][0]["Coordinates"], cosmology, length_unit, mass_unit
                    )
        if (np.sum(counts, axis=0) != total).any() or not hasattr(self, "_side"):
            raise ValueError(
                f"{parts[0]}: its snapshot has {np.sum(counts):,} particles, not {total.sum():,}"
            )
        self.name, self.n_particles = str(parts[0]), int(total.max())

    def _describe(
        self,
        file: Any,
        coordinates: Any,
        cosmology: Any,
        length_unit: str | None,
        mass_unit: str | None,
    ) -> None:
        own = conventions.cosmology_of(file)
        if (cosmology := own if cosmology is None else cosmology) is None:
            raise ValueError("it does not give its cosmology; pass cosmology= or --cosmology")
        sides = np.ravel(file["Header"].attrs["BoxSize"])
        redshift = float(np.ravel(file["Header"].attrs["Redshift"])[0])
        if np.ptp(sides) > 1e-6 * sides[0]:
            raise ValueError(f"its box, {sides.tolist()}, is not a cube")
        length = conventions.length_unit_of(file, coordinates, cosmology, redshift)
        mass = conventions.mass_unit_of(file, cosmology)
        if length_unit is not None:
            length = conventions.typed_unit("length_unit", length_unit, "Mpc", cosmology.h)
        if mass_unit is not None:
            mass = conventions.typed_unit("mass_unit", mass_unit, "Msun", cosmology.h)
        if not length or not mass:
            raise ValueError(
                "it does not give its units; pass length_unit= and mass_unit=, or --length-unit "
                'and --mass-unit, as the run had them (often "kpc/h" and "1e10 Msun/h")'
            )
        self._side, self._mass_unit = float(sides[0]), mass
        Box.__init__(self, self._side * length, redshift, cosmology, "")

    def _checksum(self) -> str:
        """Of the first particles of each kind in each part, so that no file is read twice."""
        rows = [(where, np.array(mass, np.float32)) for where, _, mass in self._read(most=4096)]
        return digest_of_inputs(self.n_particles, rows)

    def _chunks(self) -> Iterator[Chunk]:
        """Files are in spatial order, so only a whole pass shows whether they fill their box."""
        sample = []
        for chunk in self._read():
            sample.append(chunk[0][:: 1 + self.n_particles // SAMPLE].copy())
            yield chunk
        warn_of_misfit(self.name, np.concatenate(sample), self._side)

    def _read(self, most: int = 2**62) -> Iterator[Chunk]:
        for part in self.parts:
            with _opened(part) as file:
                for group, masses in _kinds(file):
                    count = min(len(group["Coordinates"]), most)
                    for start in range(0, count, PARTICLES_AT_ONCE):
                        some = slice(start, min(start + PARTICLES_AT_ONCE, count))
                        each = np.asarray(masses if np.ndim(masses) == 0 else masses[some], float)
                        if "Weights" in group:  # SWIFT's neutrinos sample departures from the mean.
                            each = each * group["Weights"][some]
                        yield group["Coordinates"][some], self._side, each * self._mass_unit


def _kinds(file: Any) -> Iterator[tuple[Any, Any]]:
    """Each kind of particle's group, and its one mass or its dataset of masses."""
    header = file["Header"].attrs
    for kind, count in enumerate(header["NumPart_ThisFile"]):
        group = file.get(f"PartType{kind}", {})
        if not count or "TracerID" in group:  # AREPO's tracers follow mass that is counted already.
            continue
        if "Coordinates" not in group or group["Coordinates"].shape != (count, 3):
            raise ValueError(
                f"PartType{kind} does not have Coordinates for its {count:,} particles"
            )
        for source in (
            group["Coordinates"].virtual_sources() if group["Coordinates"].is_virtual else ()
        ):
            if (
                source.file_name != "."
                and not (Path(file.filename).parent / source.file_name).exists()
            ):
                raise ValueError(f"its part {source.file_name} is missing")
        masses = next((group[n] for n in ("Masses", "DynamicalMasses", "Mass") if n in group), None)
        if masses is None and not ("MassTable" in header and header["MassTable"][kind] > 0):
            raise ValueError(f"PartType{kind} has neither Masses nor a mass in the MassTable")
        if masses is not None and masses.shape != (count,):
            raise ValueError(f"PartType{kind} does not have a mass for each of its particles")
        yield group, header["MassTable"][kind] if masses is None else masses
