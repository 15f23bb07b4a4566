"""Tells users' functions apart by their code and by the data that they hold."""

import hashlib
import pickle
import types
from typing import Any


class _ByValue(pickle.Pickler):
    """Writes out what pickle would only name."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType):
            return str, (value.__name__,)
        if isinstance(value, types.CodeType):
            return tuple, ((value.co_code, value.co_consts, value.co_names),)
        if isinstance(value, types.FunctionType) and value.__module__ in self.modules:
            held = [cell.cell_contents for cell in value.__closure__ or ()]
            named = [value.__globals__.get(name) for name in value.__code__.co_names]
            return tuple, ((value.__code__, value.__defaults__, value.__kwdefaults__, held, named),)
        return NotImplemented

    modules: tuple[str | None, ...]


def digest_of_function(function: Any) -> str:
    """If that cannot be written out, as for a pointer, it is known only as this very object."""
    total = hashlib.sha256()
    pickler = _ByValue(types.SimpleNamespace(write=total.update), protocol=5)
    plain = getattr(function, "__wrapped__", function) if hasattr(function, "ctypes") else function
    pickler.modules = ("__main__", getattr(plain, "__module__", None))
    pickler.fast = True  # Its memo would tell equal values from identical ones.
    try:
        pickler.dump(plain)
    except Exception:
        return f"{id(function):x}"
    return total.hexdigest()
