"""`fastrbm paper`."""

import argparse
import json
from pathlib import Path

from fastrbm import analytic
from fastrbm.cli.options import Commands, count
from fastrbm.cli.output import add_json_option
from fastrbm.core import arguments
from fastrbm.core.installation import require
from fastrbm.files.atomic import check_writable, replacing
from fastrbm.paper import experiments, tables


def register(commands: Commands) -> None:
    about = "recompute the tables and figures of Fluke, Webster & Mortlock (1999)"
    parser = commands.add_parser("paper", help=about, description=about)
    parser.add_argument("--out", metavar="DIR", required=True, help="for tables.md and the figures")
    parser.add_argument("--seed", type=count, default=1999, help="default: 1999")
    parser.add_argument("--threads", type=count, help="default: all that this process may use")
    add_json_option(parser)
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    require("matplotlib")
    from fastrbm.paper.figures import all_figures
    from fastrbm.plots.canvas import save_figure

    folder, seed, threads = Path(options.out), arguments.seed(options.seed), options.threads
    folder.mkdir(parents=True, exist_ok=True)
    check_writable(folder / "tables.md")

    one = experiments.compare(experiments.ONE_LENS, seed, threads)
    five = experiments.compare(experiments.FIVE_LENSES, seed, threads)
    y_cut = experiments.ten_per_cent_point()
    results = {
        "table_1": tables.table_1(experiments.cut_radii(seed)),
        "figure_3": {"y_cut": y_cut, "x_cut": analytic.image_positions(y_cut)[0]},
        "table_2": tables.table_2(one, five),
        "slopes": experiments.tail_slopes(one, seed, threads),
        "equal_cost": experiments.equal_cost(seed, threads),
    }
    report = tables.report(results)
    with replacing(folder / "tables.md") as file:
        file.write(report.encode())
    for number, figure in all_figures(one, five, y_cut).items():
        save_figure(figure, folder / f"figure{number}.png")
    print(json.dumps(results) if options.json else report)
