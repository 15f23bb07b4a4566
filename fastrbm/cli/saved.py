"""`fastrbm plot` and `fastrbm info`, which look at saved results."""

import argparse
from pathlib import Path

import fastrbm as rbm
from fastrbm.cli.options import Commands
from fastrbm.cli.output import add_json_option, check_outputs, draw, print_summary


def register(commands: Commands) -> None:
    about = "draw a saved result"
    parser = commands.add_parser("plot", help=about, description=about)
    parser.add_argument("file", help="an HDF5 file that fastrbm wrote")
    parser.add_argument(
        "--out", "--plot", metavar="FILE", help="the image (default: the file's name with .png)"
    )
    parser.set_defaults(run=plot)

    about = "describe a saved result or, without a file, this installation"
    parser = commands.add_parser("info", help=about, description=about)
    parser.add_argument("file", nargs="?", help="an HDF5 file that fastrbm wrote")
    add_json_option(parser)
    parser.set_defaults(run=info)


def plot(options: argparse.Namespace) -> None:
    result = rbm.load(options.file)
    image = options.out or str(Path(options.file).with_suffix(".png"))
    check_outputs([options.file], plot=image)
    draw(result, image)
    print(image)


def info(options: argparse.Namespace) -> None:
    summary = rbm.build_info() if options.file is None else rbm.load(options.file).summary()
    print_summary(summary, options.json)
