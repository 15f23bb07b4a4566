"""What this copy of fastrbm was built with, and which extras it can use."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import Any

from fastrbm.core import extension

_PACKAGE = Path(__file__).parents[1]
_EXTRAS = {"matplotlib": "plot", "astropy": "astro", "mpi4py": "mpi", "pyccl": "cosmo"}


def build_info() -> dict[str, Any]:
    """Report how this copy of fastrbm was built, and how it runs on this machine.

    The instruction set is chosen at run time. The environment variable ``FASTRBM_ISA`` forces one
    of "baseline", "avx2" and "avx512".

    Returns
    -------
    dict
        ``version`` (as in ``fastrbm.__version__``), ``isa`` (the instruction set in use),
        ``openmp`` (whether it is supported), ``compiler`` and ``threads`` (the default number).

    Examples
    --------
    >>> rbm.build_info()["version"] == rbm.__version__
    True
    """
    return {
        "version": extension.VERSION,
        **extension.build(),
        "threads": extension.default_threads(),
    }


def get_include() -> str:
    """The folder that holds the C header, fastrbm.h.

    Put it on the include path of C programs, and of Cython modules that use ``fastrbm.capi``.

    Returns
    -------
    str

    Examples
    --------
    >>> from pathlib import Path
    >>> Path(rbm.get_include(), "fastrbm.h").is_file()
    True
    """
    return str(_PACKAGE / "include")


def compiler_flags() -> list[str]:
    return [f"-I{get_include()}"]


def fortran_source() -> str:
    return str(_PACKAGE / "include" / "fastrbm.f90")


def linker_flags() -> list[str]:
    folder = _PACKAGE / "lib"
    return [f"-L{folder}", f"-Wl,-rpath,{folder}", "-lfastrbm", "-lm"]


def require(module: str) -> ModuleType:
    """Imports a module of an optional dependency, or says which extra brings it."""
    package = module.partition(".")[0]
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] != package:
            raise
        raise ImportError(
            f'this needs {package}; install the extra "fastrbm[{_EXTRAS[package]}]"'
        ) from error
