"""The MPI ranks that share a job. One process alone is the same thing with no messages."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fastrbm.installation import require
from fastrbm.lenses.base import Lens

T = TypeVar("T")
_NUMBERS_A_MESSAGE = 2**22


class Ranks:
    def __init__(self, comm: Any) -> None:
        if comm is not None and not hasattr(comm, "Allreduce"):
            raise ValueError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.size: int = 1 if comm is None else comm.size

    @contextmanager
    def together(self) -> Iterator[None]:
        """If the block fails on any rank, raises that error on all, so that none waits for ever.

        The block itself must send no messages.
        """
        failure = None
        try:
            yield
        except BaseException as error:
            failure = error
        failed = int(self.greatest(-1 if failure is None else self.rank))
        if failed >= 0 and self.size > 1:
            theirs = self.comm.bcast(_portable(failure), root=failed)
            failure = failure or theirs
        if failure is not None:
            raise failure

    def greatest(self, value: float) -> float:
        if self.size == 1:
            return value
        buffer, mpi = np.array([value], float), require("mpi4py.MPI")
        self.comm.Allreduce(mpi.IN_PLACE, buffer, mpi.MAX)
        return float(buffer[0])

    def from_each(self, value: float) -> NDArray[np.float64]:
        values = np.full(self.size, value)
        if self.size > 1:
            self.comm.Allgather(np.array([value]), values)
        return values

    def from_first(self, value: T) -> T:
        return value if self.size == 1 else self.comm.bcast(value)

    def total(self, value: T) -> T:
        """The sum of every rank's value, the same to the last bit on all of them."""
        return value if self.size == 1 else self.comm.bcast(self.comm.reduce(value))

    def add_up(self, array: NDArray[Any]) -> None:
        """Sums an array in place."""
        flat = array.reshape(-1)
        for start in range(0, len(flat) if self.size > 1 else 0, _NUMBERS_A_MESSAGE):
            piece = flat[start : start + _NUMBERS_A_MESSAGE]
            self.comm.Allreduce(require("mpi4py.MPI").IN_PLACE, piece)

    def common_lens(self, lens: Lens) -> Lens:
        """Rank 0's lens, where each rank has drawn a random field without a seed."""
        drawn = isinstance(lens, Lens) and lens._was_drawn
        return lens if self.greatest(not drawn) else self.from_first(lens)

    def require_same(self, lens: Lens, settings: dict[str, Any]) -> None:
        if self.size == 1:
            return
        with self.together():
            ours = {"lenses": lens._fingerprint, **settings}
        first = self.from_first(ours)
        with self.together():
            if different := [name for name in ours if ours[name] != first[name]]:
                raise ValueError(
                    f"rank {self.rank} differs from rank 0 in its {' and '.join(different)}; "
                    "give every rank the same arguments, and name the solver if their CPUs differ"
                )


def _portable(error: BaseException | None) -> BaseException | None:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")
