"""Which format a file's name asks for."""

from pathlib import Path

from fastrbm.core.arguments import PathLike
from fastrbm.core.installation import require

_FORMATS = {".csv": "CSV", ".fits": "FITS", ".fit": "FITS", ".ecsv": "ECSV", ".npy": "NumPy"}
_FORMATS |= {".txt": "text", ".dat": "text", ".gz": "gzip"}


def export_format(kind: type, path: PathLike) -> str | None:
    """The format for other programs, which must be among the class's `_exports`; None is HDF5."""
    form = _FORMATS.get(Path(path).suffix.lower())
    if form is not None and form not in getattr(kind, "_exports", ()):
        raise ValueError(f"cannot write {path}: a {kind.__name__} has no {form} form; use .h5")
    if form in ("FITS", "ECSV"):
        require("astropy")
    return form
