"""Writes that leave either the whole new file or the whole old one."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fastrbm.core.arguments import PathLike


def check_writable(path: PathLike) -> None:
    """Raises now the error that writing to `path` would raise after a long run."""
    with _named(path):
        draft = _draft_beside(_target(path))
        draft.touch(exist_ok=False)
        draft.unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """Gives a new file that takes the place of `path` once it is complete and on the disk."""
    with _named(path):
        target = _target(path)
        draft = _draft_beside(target)
        try:
            draft.touch(exist_ok=False)
            with draft.open("rb+") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(FileNotFoundError):
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _target(path: PathLike) -> Path:
    """The file to replace: a link's target and not the link, and never a folder or a device."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError("it is a folder")
    if target.exists() and not target.is_file():
        raise OSError("it is not a regular file")
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError("it is read-only")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {Path(path).parent}")
    return target


def _draft_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.tmp")


@contextmanager
def _named(path: PathLike) -> Iterator[None]:
    """Reports a failure under the user's file name, not the draft's."""
    try:
        yield
    except OSError as error:
        named = type(error)(f"cannot write {path}: {error.strerror or error}")
        named.errno = error.errno
        raise named from error
