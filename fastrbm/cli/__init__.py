"""The `fastrbm` command. Each module here adds its own subcommands."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from fastrbm import __version__
from fastrbm.cli import config, maps, mph, paper, saved
from fastrbm.cli.options import Parser

USER_ERROR, INTERRUPTED, BROKEN_PIPE = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    parser = Parser(prog="fastrbm", description="Gravitational lensing by the Ray Bundle Method.")
    parser.add_argument("--version", action="version", version=f"fastrbm {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (mph, maps, paper, saved, config):
        module.register(commands)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            options = parser.parse_args(argv)
            options.run(options)
            sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except (ValueError, OSError, ImportError, MemoryError) as error:
        _say(f"error: {_cause(error)}")
        return USER_ERROR
    except KeyboardInterrupt:
        _say("interrupted")
        return INTERRUPTED
    return 0


def _cause(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    _say(f"warning: {message}")


def _say(text: str) -> None:
    print("fastrbm:", " ".join(text.splitlines()), file=sys.stderr)
