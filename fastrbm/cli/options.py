"""Options that several commands share, and the values that they stand for."""

import argparse
import re
from decimal import Decimal, InvalidOperation
from typing import Any, NoReturn, TypeAlias

from fastrbm.lenses.solvers import SOLVERS

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"
_NUMBER = re.compile(r"[-+]?([\d.]+(e[-+]?\d+)?|inf|nan)", re.IGNORECASE)


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, and takes -1e-3 and -2,3 for values and not for options."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Lets file names follow a list of numbers, as in `--z-source 1 2 snapshot.hdf5`."""
        lists = {a.option_strings[0] for a in self._actions if a.nargs == "+" and a.type}
        files, rest, numbers = [], [], None
        for word in args:
            if _NUMBER.fullmatch(word) and numbers is not None:
                numbers += 1
            elif word.startswith("-"):
                numbers = 0 if word in lists else None
            elif numbers:
                files.append(word)
                continue
            rest.append(word)
        return super().parse_known_args(files + rest, namespace)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message} (see {self.prog} --help)")

    def add_numbers(self, flag: str, help: str, kind: Any = float, **settings: Any) -> None:
        """An option that takes a number or several."""
        self.add_argument(flag, type=kind, nargs="+", action=_OneOrMore, help=help, **settings)


class _OneOrMore(argparse.Action):
    def __call__(self, parser: Any, namespace: Any, values: Any, option: Any = None) -> None:
        setattr(namespace, self.dest, values[0] if len(values) == 1 else tuple(values))


def count(text: str) -> int:
    """A whole number, which may be typed as 1e6."""
    try:
        value = Decimal(text)
        if value.is_finite() and value.adjusted() >= 100:
            raise argparse.ArgumentTypeError(f"{text!r} is too large")
        if value.is_finite() and value == int(value):
            return int(value)
    except (InvalidOperation, ArithmeticError):
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def given(options: argparse.Namespace, names: str) -> dict[str, Any]:
    """The named options that were typed, so that the defaults live in the library alone."""
    values = {name: getattr(options, name) for name in names.split()}
    return {name: value for name, value in values.items() if value is not None}


def add_field_options(parser: Parser, plane: str) -> None:
    parser.add_numbers(
        "--half-width", f"of the field in the {plane} plane: W, or X Y", metavar="W", required=True
    )
    parser.add_argument("--centre", type=float, nargs=2, metavar=("X", "Y"), help="default: 0 0")


def add_bundle_options(parser: Parser, radius: str) -> None:
    parser.add_argument("--n-bundles", type=count, metavar="N", help="default: 1e6")
    parser.add_argument("--radius", type=float, help=radius)
    parser.add_argument("--n-rays", type=count, metavar="N", help="in its ring (default: 8)")
    parser.add_argument(
        "--x-cut", type=float, help="reject within this many Einstein radii (default: 1.01)"
    )
    parser.add_argument("--max-error", type=float, help="sets x-cut: 0.05 gives 2.09")
    add_bin_options(parser)


def add_bin_options(parser: Parser) -> None:
    parser.add_numbers("--bins", "a count, or the edges")
    parser.add_argument("--weight", choices=["area", "none"], help="default: area")


def add_solver_options(group: argparse._ActionsContainer, traces: bool = True) -> None:
    group.add_argument("--threads", type=count, help="default: all that this process may use")
    if not traces:
        group.set_defaults(solver=None, tol=None)
        return
    group.add_argument("--solver", choices=SOLVERS, help="default: auto")
    group.add_argument("--tol", type=float, help="of the multipole solver (default: 1e-9)")


def add_compute_options(parser: Parser, traces: bool = True) -> None:
    group = parser.add_argument_group("computing")
    add_solver_options(group, traces)
    group.add_argument(
        "--mpi", action="store_true", help="share the work among the ranks of mpiexec"
    )
    group.add_argument(
        "--checkpoint", metavar="FILE", help="save progress here, and resume from it"
    )
    group.add_argument("--checkpoint-every", type=float, metavar="SECONDS", help="default: 60")
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="default: a bar for long runs, on a terminal",
    )


def computing(options: argparse.Namespace) -> dict[str, Any]:
    """The keywords that those options stand for."""
    if options.checkpoint_every is not None and options.checkpoint is None:
        raise ValueError("--checkpoint-every goes with --checkpoint")
    names = "threads checkpoint checkpoint_every solver tol progress"
    return {"comm": options.ranks.comm, **given(options, names)}
