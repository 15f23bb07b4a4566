"""`fastrbm images`."""

import argparse

import numpy as np

import fastrbm as rbm
from fastrbm.cli import options as shared
from fastrbm.cli.lenses import add_lens_options, lens_from
from fastrbm.cli.options import Commands, given
from fastrbm.cli.output import add_output_options, check_delivery, deliver


def register(commands: Commands) -> None:
    about = "every image of point sources, with their magnifications"
    parser = commands.add_parser("images", help=about, description=about)
    add_lens_options(parser)
    where = parser.add_mutually_exclusive_group(required=True)
    where.add_argument(
        "--source", type=float, nargs=2, action="append", metavar=("X", "Y"), help="may be repeated"
    )
    where.add_argument("--sources", metavar="FILE", help="a table of x and y")
    parser.add_numbers(
        "--half-width",
        "of the source plane, that random lenses are to cover: W, or X Y",
        metavar="W",
    )
    parser.add_argument("--rtol", type=float, help="the share of flux to leave out (default: 0)")
    shared.add_solver_options(parser.add_argument_group("computing"))
    add_output_options(parser, "HDF5, or as CSV if FILE ends in .csv")
    parser.set_defaults(run=run, checkpoint=None, centre=None)


def run(options: argparse.Namespace) -> None:
    check_delivery(rbm.Images, [options.lenses, options.sources], options)
    sources = np.array(options.source or rbm.read_lenses(options.sources).positions)
    if options.lenses and options.half_width is not None:
        raise ValueError("--half-width goes with --random, --stars or --kappa")
    if not options.lenses and options.half_width is None:
        # Were it taken from the sources, adding one would draw other lenses from the same seed.
        raise ValueError("random lenses need --half-width, of the source plane that they cover")
    lens = lens_from(options, for_map=True)
    deliver(rbm.find_images(lens, sources, **given(options, "rtol threads solver tol")), options)
