"""The `fastrbm` command. Each module here adds its own subcommands."""

import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence

from fastrbm import __version__
from fastrbm.cli import cone, config, cosmology, images, lightcurves, maps, mph, paper, saved
from fastrbm.cli.options import Parser
from fastrbm.core.installation import require
from fastrbm.runs.ranks import Ranks

USER_ERROR, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def make_parser() -> Parser:
    parser = Parser(prog="fastrbm", description="Gravitational lensing by the Ray Bundle Method.")
    parser.add_argument("--version", action="version", version=f"fastrbm {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (mph, maps, images, lightcurves, cosmology, cone, paper, saved, config):
        module.register(commands)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    ranks = Ranks(None)

    def say(text: str) -> None:
        if ranks.rank == 0:  # Every rank meets the same error.
            print("fastrbm:", " ".join(text.splitlines()), file=sys.stderr, flush=True)

    try:
        ranks = _world() if "--mpi" in words else ranks
        with warnings.catch_warnings(), ranks:
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            options = make_parser().parse_args(words, Namespace(ranks=ranks))
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, OSError, ImportError, MemoryError) as error:
        say(f"error: {_cause(error)}")
        return USER_ERROR
    except KeyboardInterrupt:
        say("interrupted")
        return INTERRUPTED
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__


def _world() -> Ranks:
    try:
        return Ranks(require("mpi4py.MPI").COMM_WORLD)
    except RuntimeError as error:
        raise ImportError(
            f"mpi4py finds no MPI library; load your site's, or install mpich: {error}"
        ) from error
