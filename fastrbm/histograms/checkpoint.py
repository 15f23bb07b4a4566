"""A survey's progress, from which the same call can go on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fastrbm.arguments import Floats, PathLike
from fastrbm.histograms.tally import Tally


@dataclass(frozen=True, eq=False)
class Checkpoint:
    lens: str
    """A fingerprint: the lenses themselves could be far larger than the rest."""
    lens_seed: int | None
    parameters: dict[str, Any]
    edges: Floats
    layout: tuple[int, int]
    """The bundles in a block, and those put in order together. They fix which block holds which."""
    blocks_done: int
    tally: Tally

    def summary(self) -> dict[str, Any]:
        done = int(self.tally.counts.sum() + self.tally.rejected.sum())
        return {"checkpoint": True, **self.parameters, "n_traced": done}

    def require_same_job(self, job: "Checkpoint", path: PathLike) -> None:
        different = [
            f"{name} = {self.parameters[name]}, not {job.parameters[name]}"
            for name in self.parameters
            if self.parameters[name] != job.parameters[name]
        ]
        if self.lens != job.lens:
            different.append("other lenses")
        elif self.layout != job.layout and not different:
            different.append("the solver that auto chooses on another kind of CPU")
        if self.edges.tolist() != job.edges.tolist():
            different.append("other bins")
        if different:
            raise ValueError(
                f"{path} is the checkpoint of another run, with {'; '.join(different)}. "
                "Repeat that run's arguments, or name another file"
            )


def read_checkpoint(path: PathLike | None) -> Checkpoint | None:
    """The checkpoint at `path`, or None if the run has yet to start."""
    if path is None or not Path(path).exists():
        return None
    from fastrbm.files.results import load

    if not isinstance(saved := load(path), Checkpoint):
        raise ValueError(
            f"{path} holds a {type(saved).__name__}, not a checkpoint; name another file"
        )
    return saved


def write_checkpoint(checkpoint: Checkpoint, path: PathLike) -> None:
    from fastrbm.files.results import write_hdf5

    write_hdf5(checkpoint, path)
