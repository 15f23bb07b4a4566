"""Where a command's result goes: a summary, a file and a plot."""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fastrbm.cli.options import Parser
from fastrbm.files.atomic import check_writable
from fastrbm.files.formats import export_format


def add_output_options(parser: Parser, formats: str) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--out", metavar="FILE", help=f"save the result as {formats}")
    group.add_argument("--plot", metavar="FILE", help="draw it, as .png, .pdf or .svg")
    add_json_option(group)


def add_json_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as one JSON object")


def check_outputs(inputs: Iterable[str | None], *files: str | None, plot: str | None) -> None:
    """Finds, before the run, whatever would stop the results from being written."""
    if plot is not None:
        from fastrbm.plots.canvas import image_format

        image_format(plot)
    taken = {Path(name): "the input" for name in inputs if name is not None}
    for path in (Path(name) for name in (*files, plot) if name is not None):
        for other, role in taken.items():
            both_exist = path.exists() and other.exists()
            if path.resolve() == other.resolve() or (both_exist and path.samefile(other)):
                raise ValueError(f"{path} would overwrite {role}; choose another name")
        check_writable(path)
        taken[path] = "another output"


def check_delivery(kind: type, inputs: Iterable[str | None], options: argparse.Namespace) -> None:
    if options.ranks.rank == 0:
        if options.out is not None:
            export_format(kind, options.out)
        check_outputs(inputs, options.out, options.checkpoint, plot=options.plot)


def deliver(result: Any, options: argparse.Namespace, **saving: Any) -> None:
    """Saves first, and prints the summary even if saving fails, so that a run is never all lost."""
    if options.ranks.rank:
        return
    try:
        if options.out is not None:
            result.save(options.out, **saving)
    finally:
        print_summary(result.summary(), options.json)
    if options.plot is not None:
        draw(result, options.plot)


def draw(result: Any, path: str) -> None:
    from fastrbm.cli.overviews import overview
    from fastrbm.plots.canvas import save_figure

    save_figure(overview(result), path)


def print_summary(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary))
        return
    width = max(map(len, summary)) + 2
    for name, value in summary.items():
        if isinstance(value, list):
            _print_table(value)
        elif value is not None:
            print(f"{name:<{width}}{value if name == 'seed' else _text(value)}")


def _print_table(records: list[dict[str, Any]]) -> None:
    """One column for each record."""
    print()
    for name, first in records[0].items():
        rows = (
            {f"{name} {key}": [r[name][key] for r in records] for key in first}
            if isinstance(first, dict)
            else {name: [r[name] for r in records]}
        )
        for title, values in rows.items():
            print(f"{title:<22}", *(f"{'-':>12}" if v is None else f"{v:>12.6g}" for v in values))


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_text(item)}" for name, item in value.items())
    if isinstance(value, tuple | list):
        return " ".join(map(_text, value))
    if isinstance(value, float):
        return f"{value:.9g}"
    return f"{value:,}" if type(value) is int else str(value)
