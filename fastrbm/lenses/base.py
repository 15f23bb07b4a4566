"""What all lenses share: they are immutable values that can be added, pickled and saved."""

import hashlib
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from fastrbm import arguments
from fastrbm.arguments import PathLike
from fastrbm.core import extension
from fastrbm.lenses.beams import Beams
from fastrbm.lenses.outline import Outline
from fastrbm.lenses.solvers import SOLVERS, Request


def prepare(
    lens: Any,
    solver: Any,
    tol: Any,
    threads: Any,
    count: float,
    n_rays: int = 0,
    job: str = "array",
) -> Request:
    """Checks the arguments that every tracing call takes."""
    if not isinstance(lens, Lens):
        raise TypeError(f"lens must be a lens, such as PointMasses(...), not {type(lens).__name__}")
    if type(tol) is float and (solver, tol, threads) == ("auto", 1e-9, None):
        return Request("auto", 1e-9, 0, count, n_rays, job)
    return Request(
        arguments.choice("solver", solver, SOLVERS),
        arguments.number("tol", tol, 1e-13, 1e-3),
        arguments.threads(threads),
        count,
        n_rays,
        job,
    )


class Lens:
    """The base of every lens. `a + b` puts two lenses in one plane."""

    # Saved files name a lens by its class, and `_fields` are the attributes that make it again.
    _kinds: ClassVar[dict[str, type["Lens"]]] = {}
    _fields: ClassVar[tuple[str, ...]]
    _one_plane: ClassVar[bool] = True

    mu_full: float = 1.0
    """The magnification of a beam through the mean density: 1, but for Dyer-Roeder distances."""

    def __init_subclass__(cls) -> None:
        if hasattr(cls, "_fields"):
            Lens._kinds.setdefault(cls.__name__, cls)

    @property
    def mu_empty(self) -> float:
        """The empty beam's magnification: 1, unless negative sheets take out the mean density."""
        return self._beams.empty

    @property
    def _empty_kappa(self) -> float:
        """The convergence of a beam that meets no matter."""
        return 0.0

    @property
    def _least_kappa(self) -> float:
        """The same, less whatever this lens's numerical method may err by."""
        return self._empty_kappa

    @cached_property
    def _beams(self) -> Beams:
        return Beams.of(self._empty_kappa, self._least_kappa, self.mu_full)

    @property
    def _parts(self) -> tuple["Lens", ...]:
        """The lenses that this one is made of."""
        return ()

    @property
    def _peaks_at_empty(self) -> bool:
        """Whether most beams are nearly empty, and not scattered about the mean."""
        return all(part._peaks_at_empty for part in self._parts)

    @property
    def _record(self) -> "Lens":
        """What a result keeps of this lens."""
        return self

    @property
    def _seed(self) -> int | None:
        """The seed of this lens's random field, if it has one."""
        seeds = (getattr(self, "seed", None), *(part._seed for part in self._parts))
        return next((seed for seed in seeds if seed is not None), None)

    @property
    def _was_drawn(self) -> bool:
        """Whether it has a random field whose seed the user left to chance."""
        return getattr(self, "_drawn", False) or any(part._was_drawn for part in self._parts)

    def save(self, path: PathLike) -> None:
        """Writes HDF5 for `load` or, for point masses, the table format that the name ends in."""
        from fastrbm.files.results import save

        save(self, path)

    def summary(self) -> dict[str, Any]:
        return {"lens": repr(self), "seed": self._seed, "mu_empty": self.mu_empty}

    def _native(self, request: Request) -> extension.Handle:
        """This lens in the C core."""
        raise NotImplementedError

    def _outline(self, scale: float) -> Outline:
        """This lens from afar, which tells a map of about this `scale` where its images are."""
        raise NotImplementedError

    def _joined(self, other: "Lens") -> "Lens | None":
        """One lens of this kind that stands for both, if there is one."""
        return None

    def _set(self, **attributes: Any) -> None:
        self.__dict__.update(attributes)

    def _state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._fields}

    @classmethod
    def _restore(cls, state: dict[str, Any]) -> "Lens":
        return cls(**state)

    @cached_property
    def _fingerprint(self) -> str:
        """Checkpoints store this, so a field added later must leave it alone while it is None."""
        digest = hashlib.sha256(type(self).__name__.encode())
        for name, value in self._state().items():
            if value is None or name == "seed":
                continue
            digest.update(name.encode())
            _digest(value, digest)
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lens) and self._fingerprint == other._fingerprint

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._restore, (self._state(),)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"lenses are immutable; make a new one instead of setting {name}")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self._state().values()))})"

    def __add__(self, other: "Lens") -> "Lens":
        if not isinstance(other, Lens):
            return NotImplemented
        parts: list[Lens] = []
        for part in (*_terms(self), *_terms(other)):
            for index, earlier in enumerate(parts):
                if (joined := earlier._joined(part)) is not None:
                    parts[index] = joined
                    break
            else:
                parts.append(part)
        return parts[0] if len(parts) == 1 else Sum(tuple(parts))

    def __radd__(self, other: int) -> "Lens":
        """Lets the built-in `sum` start from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented


class Sum(Lens):
    """Several lenses in one plane, as made by `+`."""

    _fields = ("parts",)
    parts: tuple[Lens, ...]

    def __init__(self, parts: tuple[Lens, ...]) -> None:
        self._set(parts=tuple(parts))

    @property
    def _empty_kappa(self) -> float:
        return sum(part._empty_kappa for part in self.parts)

    @property
    def _least_kappa(self) -> float:
        return sum(part._least_kappa for part in self.parts)

    @property
    def _parts(self) -> tuple[Lens, ...]:
        return self.parts

    def _native(self, request: Request) -> extension.Handle:
        return extension.total([part._native(request) for part in self.parts])

    def _outline(self, scale: float) -> Outline:
        return sum((part._outline(scale) for part in self.parts), Outline())

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))


class Pinned(Lens):
    """A lens whose solver has been chosen once, for all the small calls of one large job."""

    handle: extension.Handle

    def __init__(self, lens: Lens, request: Request) -> None:
        self._set(handle=lens._native(request))

    def _native(self, request: Request) -> extension.Handle:
        return self.handle


def _digest(value: Any, digest: Any) -> None:
    if isinstance(value, dict):
        _digest(tuple(sorted(value.items())), digest)
    elif isinstance(value, tuple):
        for item in value:
            _digest(item, digest)
    elif isinstance(value, np.ndarray):
        digest.update(repr(value.shape).encode())
        digest.update(value.data)
    else:
        digest.update(repr(getattr(value, "_fingerprint", value)).encode())


def _terms(lens: Lens) -> tuple[Lens, ...]:
    if not lens._one_plane:
        raise ValueError(f"{lens!r} is not one plane; list the other lens among its planes instead")
    return lens.parts if isinstance(lens, Sum) else (lens,)
