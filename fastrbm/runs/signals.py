"""Lets Ctrl-C and SIGTERM end a job only at moments when it can stop cleanly.

A handler that the host has set itself is the host's business, and is left alone.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NoReturn


def _raise(number: int, _: object = None) -> NoReturn:
    raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)


@contextmanager
def _handled_by(handler: Any) -> Iterator[None]:
    earlier = {}
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    try:
        for number in usual if threading.current_thread() is threading.main_thread() else ():
            if (present := signal.getsignal(number)) in (usual[number], _raise):
                earlier[number] = present
                signal.signal(number, handler)
        yield
    finally:
        for number, present in earlier.items():
            signal.signal(number, present)


def signals_as_exceptions() -> AbstractContextManager[None]:
    """SIGTERM too raises an exception, which passes the code that saves a checkpoint."""
    return _handled_by(_raise)


@contextmanager
def signals_deferred(*, until_second_ctrl_c: bool = False) -> Iterator[None]:
    """A signal that arrives within the block is raised at its end."""
    pending: list[int] = []

    def defer(number: int, _: object) -> None:
        if until_second_ctrl_c and number == signal.SIGINT and number in pending:
            _raise(number)
        pending.append(number)

    with _handled_by(defer):
        yield
    if pending:
        _raise(pending[0])
