"""A deflection that the user computes."""

import importlib
import re
from functools import cached_property
from typing import Any

import numpy as np

from fastrbm import arguments
from fastrbm.arguments import Floats
from fastrbm.core import extension
from fastrbm.lenses.base import Lens
from fastrbm.lenses.outline import Outline
from fastrbm.lenses.solvers import Request

_SIGNATURE = re.compile(r"(void|int) \(double, double, double \*(, void \*)?\)")


class CustomLens(Lens):
    """Any deflection.

    `deflection` is a function from points of shape (n, 2) to their deflections, which runs on the
    calling thread. Or it is a C function (scipy.LowLevelCallable, numba's cfunc, or ctypes)

        void deflection(double x, double y, double *alpha)

    which runs threaded, without the GIL. That may also take `void *user_data` last, and may return
    an int, which is 0 for success. Saved results keep only the function's `name`.
    """

    _fields = ("name",)
    deflection: Any
    name: str
    _least_kappa = -1e-6  # Changes are found by subtraction, to about a part in 10⁸.

    def __init__(self, deflection: Any) -> None:
        pointer = getattr(deflection, "ctypes", deflection)
        if hasattr(pointer, "signature") or hasattr(pointer, "argtypes"):
            handle = _c_function(pointer, deflection)
        elif callable(deflection):
            handle = extension.python_function(lambda x: _checked_call(deflection, x))
        else:
            raise TypeError(f"deflection must be a function, not {type(deflection).__name__}")
        name = getattr(deflection, "__qualname__", type(deflection).__name__)
        self._set(deflection=deflection, name=name, _handle=handle)

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> "CustomLens":
        lens = object.__new__(cls)
        lens._set(deflection=None, name=state["name"], _handle=None)
        return lens

    def __reduce__(self) -> tuple[Any, ...]:
        """Functions go by name, as pickle has it. That is extended here to compiled ones."""
        if self.deflection is None:
            return super().__reduce__()
        module = getattr(
            getattr(self.deflection, "__wrapped__", self.deflection), "__module__", None
        )
        if module and getattr(importlib.import_module(module), self.name, None) is self.deflection:
            return _from_module, (module, self.name)
        return CustomLens, (self.deflection,)

    @cached_property
    def _fingerprint(self) -> str:
        """Tells functions of one name apart by what they do."""
        x = np.outer(np.geomspace(0.01, 100, 8), [0.8, -0.6])
        try:
            return f"{self.name} {self._sample(x).tobytes().hex()}"
        except Exception:
            return self.name

    def _native(self, request: Request | None) -> extension.Handle:
        if (handle := self.__dict__["_handle"]) is None:
            raise ValueError(
                f"files hold no code, so {self!r} must be made again from its function"
            )
        return handle

    def _sample(self, x: Floats) -> Floats:
        alpha = np.empty_like(x)
        self._native(None).trace_rays(x, alpha, False, 1)
        return alpha

    def _outline(self, scale: float) -> Outline:
        """Found by sampling rings out to a thousand times the size of the map."""
        angles = np.arange(32) * np.pi / 16 + 0.1
        x = (
            scale
            * np.geomspace(1e-3, 1e3, 25)[:, None, None]
            * np.c_[np.cos(angles), np.sin(angles)]
        )
        alpha = np.nan_to_num(self._sample(x), posinf=0, neginf=0)
        hessian = np.linalg.lstsq(x[-1], alpha[-1], rcond=None)[0].T
        rest = np.linalg.norm(alpha - x @ hessian.T, axis=-1).max()
        return Outline(hessian=hessian, bounded=2 * rest, analytic=False)


def _from_module(module: str, name: str) -> CustomLens:
    return CustomLens(getattr(importlib.import_module(module), name))


def _checked_call(function: Any, x: Floats) -> Floats:
    shape = x.shape
    alpha = arguments.floats("the result of deflection", function(x))
    if alpha.shape != shape:
        raise ValueError(
            f"deflection must return the shape of its argument, {shape}, not {alpha.shape}"
        )
    return alpha


def _c_function(pointer: Any, owner: Any) -> extension.Handle:
    from scipy import LowLevelCallable

    function = pointer if isinstance(pointer, LowLevelCallable) else LowLevelCallable(pointer)
    if not (form := _SIGNATURE.fullmatch(function.signature)):
        raise ValueError(
            f"deflection is {function.signature}; it must be void (double, double, double *), "
            "perhaps with a void * last, or returning int"
        )
    capsule = tuple.__getitem__(function, 0)
    return extension.c_function(capsule, (function, owner), form[1] == "int", bool(form[2]))
