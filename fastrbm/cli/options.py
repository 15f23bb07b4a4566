"""Options that several commands share, and the values that they stand for."""

import argparse
import re
from decimal import Decimal, InvalidOperation
from typing import Any, NoReturn, TypeAlias

import fastrbm as rbm
from fastrbm.lenses.base import SOLVERS

Commands: TypeAlias = "argparse._SubParsersAction[Parser]"


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line, and takes -1e-3 and -2,3 for values and not for options."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(allow_abbrev=False, **settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")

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
        if value.is_finite() and abs(value) < 10**30 and value == int(value):
            return int(value)
    except (InvalidOperation, ArithmeticError):
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


def given(options: argparse.Namespace, names: str) -> dict[str, Any]:
    """The named options that were typed, so that the defaults live in the library alone."""
    values = {name: getattr(options, name) for name in names.split()}
    return {name: value for name, value in values.items() if value is not None}


def add_lens_options(parser: Parser) -> None:
    group = parser.add_argument_group("lenses")
    source = group.add_mutually_exclusive_group(required=True)
    source.add_argument("lenses", nargs="?", help="a table with columns x, y and optionally mass")
    source.add_argument("--random", type=count, metavar="N", help="N random lenses in the field")
    group.add_argument("--sheet", type=float, metavar="KAPPA", help="add a uniform convergence")
    group.add_argument(
        "--shear", type=float, nargs="+", metavar=("GAMMA1", "GAMMA2"), help="add an external shear"
    )
    group.add_argument("--seed", type=count, help="fixes all random numbers (default: draw one)")


def lens_from(options: argparse.Namespace) -> rbm.Lens:
    lens: rbm.Lens
    if options.random is not None:
        lens = rbm.random_field(options.random, half_width=options.half_width, seed=options.seed)
    else:
        lens = rbm.read_lenses(options.lenses)
    if options.sheet is not None:
        lens += rbm.Sheet(options.sheet)
    if options.shear is not None:
        if len(options.shear) > 2:
            raise ValueError("--shear takes gamma1 and optionally gamma2")
        lens += rbm.Shear(*options.shear)
    return lens


def add_field_options(parser: Parser, plane: str) -> None:
    parser.add_numbers(
        "--half-width", f"of the field in the {plane} plane: W, or X Y", metavar="W", required=True
    )
    parser.add_argument("--centre", type=float, nargs=2, metavar=("X", "Y"), help="default: 0 0")


def add_compute_options(parser: Parser) -> None:
    group = parser.add_argument_group("computing")
    group.add_argument("--threads", type=count, help="default: all that this process may use")
    group.add_argument("--solver", choices=SOLVERS, help="default: auto")
    group.add_argument("--tol", type=float, help="of the multipole solver (default: 1e-9)")
    group.add_argument(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="default: a bar for long runs, on a terminal",
    )
