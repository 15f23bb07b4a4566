"""Objects as plain records, under names that are spelt out so that no renaming can change them."""

from collections.abc import Callable, Iterable
from dataclasses import MISSING, Field, field, fields
from typing import Any, ClassVar, NamedTuple, TypeVar

S = TypeVar("S", bound="Stored")


class Record(NamedTuple):
    """Its fields are numbers, strings, arrays, None, records, or tuples or dicts of those."""

    tag: str
    fields: dict[str, Any]


def stored(name: str, default: Any = MISSING, *, compare: bool = True) -> Any:
    """A field that files and pickles call `name`. One added after a release needs a `default`."""
    return field(default=default, compare=compare, metadata={"name": name})


class Stored:
    """A dataclass of `stored` fields, which files know by its `tag`."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]
    _tag: ClassVar[str]

    def __init_subclass__(cls, tag: str | None = None) -> None:
        if tag is not None:
            cls._tag = tag

    def __getstate__(self) -> dict[str, Any]:
        return {f.metadata["name"]: getattr(self, f.name) for f in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = {name.lstrip("_"): value for name, value in state.items()}  # 0.1.0 pickled _tally.
        for f in fields(self):
            name = f.metadata["name"]
            vars(self)[f.name] = state[name] if f.default is MISSING else state.get(name, f.default)

    @classmethod
    def _restore(cls: type[S], state: dict[str, Any]) -> S:
        """The lenses that 0.1.0 pickled call this by name."""
        value = object.__new__(cls)
        value.__setstate__(state)
        return value


def record_of(value: Any) -> Any:
    if isinstance(value, Stored):
        return Record(value._tag, record_of(Stored.__getstate__(value)))
    return _each(record_of, value)


def restored(value: Any, classes: Iterable[type[Stored]], *, strict: bool = True) -> Any:
    """Undoes `record_of`, making only `classes`. Unless `strict`, other records are left alone."""
    by_tag = {cls._tag: cls for cls in classes}

    def restore(value: Any) -> Any:
        if isinstance(value, Record) and value.tag in by_tag:
            return by_tag[value.tag]._restore(restore(value.fields))
        if isinstance(value, Record) and strict:
            raise ValueError(f"it holds a {value.tag}, which this version does not know")
        return _each(restore, value)

    return restore(value)


def _each(change: Callable[[Any], Any], value: Any) -> Any:
    if isinstance(value, dict):
        return {name: change(item) for name, item in value.items()}
    return tuple(map(change, value)) if type(value) is tuple else value
