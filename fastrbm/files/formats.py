"""Which format a file's name asks for."""

from pathlib import Path

from fastrbm.core.accuracy import warn
from fastrbm.core.arguments import PathLike
from fastrbm.core.installation import require

_FORMATS = {".csv": "CSV", ".fits": "FITS", ".fit": "FITS", ".ecsv": "ECSV", ".npy": "NumPy"}
_FORMATS |= {".txt": "text", ".dat": "text", ".gz": "gzip"}
_PICTURES = {".png", ".pdf", ".svg", ".eps", ".ps", ".jpg", ".jpeg", ".gif", ".tif", ".tiff"}
_PICTURES |= {".webp", ".bmp"}
_OTHERS = {".bin", ".npz", ".pkl", ".pickle", ".json", ".yaml", ".yml", ".xml", ".html", ".mat"}
_OTHERS |= {".tsv", ".tab", ".xls", ".xlsx", ".parquet", ".vot", ".fts", ".fz", ".asdf"}
_OTHERS |= {".zip", ".tar", ".bz2", ".xz"}


def export_format(kind: type, path: PathLike) -> str | None:
    """The format for other programs, which must be among the class's `_exports`; None is HDF5."""
    form = _FORMATS.get(Path(path).suffix.lower())
    if form is not None and form not in getattr(kind, "_exports", ()):
        raise ValueError(f"cannot write {path}: a {kind.__name__} has no {form} form; use .h5")
    if form in ("FITS", "ECSV"):
        require("astropy")
    return form


def warn_if_misnamed(path: PathLike, tag: str) -> None:
    """For HDF5 that is about to go under a name that promises something else."""
    ending, way_out = Path(path).suffix.lower(), "end the name in .h5"
    if ending in _PICTURES and tag in (
        "MagnificationMap",
        "Histogram",
        "ConeHistograms",
        "LightCurves",
    ):
        way_out += ", or for a picture use plot().figure.savefig(path) or --plot"
    elif ending in _PICTURES:
        way_out += "; pictures come from a result's plot()"
    elif ending == ".bin" and tag == "MagnificationMap":
        way_out += ', or give the format, "gerlumph" or "ipm"'
    # Only the job itself reads a checkpoint, so its name misleads no program.
    if ending in _PICTURES | _OTHERS and tag != "Checkpoint":
        warn(f"{path} is written as HDF5, in spite of its ending; {way_out}")
