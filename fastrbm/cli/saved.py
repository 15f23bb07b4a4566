"""`fastrbm plot` and `fastrbm info`, which look at saved results."""

import argparse
from pathlib import Path
from typing import Any

import fastrbm as rbm
from fastrbm.cli.options import Commands, Parser, given
from fastrbm.cli.output import add_json_option, check_outputs, draw, print_summary
from fastrbm.files.hdf5 import is_hdf5

_FILE = "a saved result, or a map: FITS, .npy, or GERLUMPH's or IPM's file or folder"


def register(commands: Commands) -> None:
    about = "draw a saved result"
    parser = commands.add_parser("plot", help=about, description=about)
    parser.add_argument("file", help=_FILE)
    _add_place_options(parser)
    parser.add_argument(
        "--out", "--plot", metavar="FILE", help="the image (default: the file's name with .png)"
    )
    parser.set_defaults(run=plot)

    about = "describe a saved result or, without a file, this installation"
    parser = commands.add_parser("info", help=about, description=about)
    parser.add_argument("file", nargs="?", help=_FILE)
    _add_place_options(parser)
    add_json_option(parser)
    parser.set_defaults(run=info)


def _add_place_options(parser: Parser) -> None:
    parser.add_numbers("--half-width", "of a map, in place of its file's: W, or X Y", metavar="W")
    parser.add_argument("--centre", type=float, nargs=2, metavar=("X", "Y"), help="likewise")


def _opened(options: argparse.Namespace) -> Any:
    place = given(options, "half_width centre")
    if is_hdf5(options.file) and not place:
        return rbm.load(options.file)
    return rbm.read_map(options.file, **place)


def plot(options: argparse.Namespace) -> None:
    result, file = _opened(options), Path(options.file)
    image = options.out or str(file / "map.png" if file.is_dir() else file.with_suffix(".png"))
    check_outputs([options.file], plot=image)
    draw(result, image)
    print(image)


def info(options: argparse.Namespace) -> None:
    if options.file is None and given(options, "half_width centre"):
        raise ValueError("--half-width and --centre go with a map's file")
    summary = rbm.build_info() if options.file is None else _opened(options).summary()
    print_summary(summary, options.json)
