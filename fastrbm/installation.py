"""What this copy of fastrbm was built with, and which extras it can use."""

import importlib
from types import ModuleType
from typing import Any

from fastrbm import _core

_EXTRAS = {"matplotlib": "plot", "astropy": "astro"}


def build_info() -> dict[str, Any]:
    """The version, instruction set, OpenMP support, compiler and default number of threads."""
    return {"version": _core.VERSION, **_core.build(), "threads": _core.default_threads()}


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
