"""The MPI ranks that share a job. One process alone is the same thing with no messages."""

import pickle
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastrbm.core import arguments
from fastrbm.core.installation import require
from fastrbm.runs.identity import Identity
from fastrbm.runs.signals import signals_deferred

T = TypeVar("T")
_NUMBERS_A_MESSAGE = 2**22


class Ranks:
    """Within `with`, an error on one rank is raised on all, so that none waits for ever.

    For that, every message starts by asking whether any rank has failed, and so does the exit.
    """

    def __init__(self, comm: Any) -> None:
        if comm is not None and not hasattr(comm, "Allreduce"):
            raise ValueError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    def __enter__(self) -> "Ranks":
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if not getattr(error, "raised_on_every_rank", False):
            self.synchronise(error)

    def synchronise(self, error: BaseException | None = None) -> None:
        """Waits for every rank, and raises the error if any has one."""
        if self.size == 1:
            return
        with signals_deferred():
            failed, mpi = np.array([-1 if error is None else self.rank]), require("mpi4py.MPI")
            self.comm.Allreduce(mpi.IN_PLACE, failed, mpi.MAX)
            if failed[0] >= 0:
                theirs = self.comm.bcast(_portable(error), root=int(failed[0]))
                error = theirs if error is None else error
                vars(error)["raised_on_every_rank"] = True
                raise error

    def _send(self, message: Callable[..., T], *contents: Any) -> T:
        with signals_deferred():
            self.synchronise()
            return message(*contents)

    def from_each(self, *values: float) -> NDArray[np.float64]:
        """An array with a row of `values` for each rank."""
        rows = np.array([values] * self.size, float)
        if self.size > 1:
            self._send(self.comm.Allgather, rows[0].copy(), rows)
        return rows

    def from_first(self, value: T) -> T:
        if self.size == 1:
            return value
        data = None if self.rank else pickle.dumps(value)  # which may fail, so before the message
        sent = self._send(self.comm.bcast, data)
        return pickle.loads(sent) if self.rank else value

    def seed(self, given: Any, default: int | None = None) -> int:
        """The given seed, or else the default, or else a fresh one that all ranks share."""
        own = arguments.seed(default if given is None else given)
        first = self.from_first(own)
        return first if given is None else own

    def require_same(self, job: Identity) -> None:
        if different := self.from_first(job).differences(job, but_for=["mu_empty"]):
            raise ValueError(
                f"rank {self.rank} differs from rank 0 in its {' and '.join(different)}; "
                "give every rank the same arguments"
            )

    def total(self, value: T, *, in_place: bool = True) -> T:
        """The sum of every rank's value, the same to the last bit on all of them."""
        if self.size == 1:
            return value
        if not isinstance(value, np.ndarray):
            return self._send(lambda: self.comm.bcast(self.comm.reduce(value)))
        total: Any = value if in_place else value.copy()
        for piece in np.array_split(total.reshape(-1), 1 + total.size // _NUMBERS_A_MESSAGE):
            self._send(self.comm.Allreduce, require("mpi4py.MPI").IN_PLACE, piece)
        return total


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
