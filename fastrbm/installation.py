"""What this copy of fastrbm was built with, and which extras it can use."""

import importlib
from pathlib import Path
from types import ModuleType
from typing import Any

from fastrbm.core import extension

_EXTRAS = {"matplotlib": "plot", "astropy": "astro", "mpi4py": "mpi"}


def build_info() -> dict[str, Any]:
    """The version, instruction set, OpenMP support, compiler and default number of threads."""
    return {
        "version": extension.VERSION,
        **extension.build(),
        "threads": extension.default_threads(),
    }


def get_include() -> str:
    """The folder of fastrbm.h, for C programs and for Cython modules that use `fastrbm.capi`."""
    return str(Path(__file__).with_name("include"))


def compiler_flags() -> list[str]:
    return [f"-I{get_include()}"]


def linker_flags() -> list[str]:
    folder = Path(__file__).with_name("lib")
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
