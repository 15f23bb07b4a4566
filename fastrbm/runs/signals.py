"""Holds Ctrl-C and SIGTERM back until a moment at which a job can stop cleanly."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Terminated(SystemExit):
    """SIGTERM, on its way past the code that saves a checkpoint."""


class Signals:
    """Within `with`, a signal is raised as an exception only inside `allowed()`, or at the end."""

    def __init__(self, hold: bool) -> None:
        self._hold = hold and threading.current_thread() is threading.main_thread()
        self._earlier: dict[int, Any] = {}
        self._pending: int | None = None
        self._allowed = False

    def __enter__(self) -> "Signals":
        # A handler that the host has set itself is the host's business.
        usual = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
        for number, handler in usual.items():
            if self._hold and signal.getsignal(number) == handler:
                self._earlier[number] = signal.signal(number, self._receive)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        for number, handler in self._earlier.items():
            signal.signal(number, handler)
        if error is None:
            self._raise_pending()

    @contextmanager
    def allowed(self) -> Iterator[None]:
        try:
            self._allowed = True
            self._raise_pending()
            yield
        finally:
            self._allowed = False

    def _receive(self, number: int, _: object) -> None:
        self._pending = number
        if self._allowed:
            self._raise_pending()

    def _raise_pending(self) -> None:
        number, self._pending = self._pending, None
        if number is not None:
            self._allowed = False
            raise KeyboardInterrupt if number == signal.SIGINT else Terminated(128 + number)
