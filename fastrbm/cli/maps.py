"""`fastrbm map`."""

import argparse

import fastrbm as rbm
from fastrbm.cli import options as shared
from fastrbm.cli.lenses import add_lens_options, lens_from
from fastrbm.cli.options import Commands, count, given
from fastrbm.cli.output import add_output_options, check_delivery, check_outputs, deliver
from fastrbm.core.pixels import Grid
from fastrbm.files.maps.writing import NAMED_FORMATS, check_named
from fastrbm.maps.mapping import METHODS


def register(commands: Commands) -> None:
    about = "a magnification map of the source plane"
    parser = commands.add_parser("map", help=about, description=about)
    add_lens_options(parser)
    shared.add_field_options(parser, "source")
    parser.add_numbers("--n-pix", "along a side: N, or X Y (default: 1000)", count, metavar="N")
    parser.add_argument("--method", choices=METHODS, help="default: rays")
    parser.add_argument(
        "--rays-per-pixel", type=float, metavar="N", help="default: 250, or for polygons 1"
    )
    parser.add_argument("--parities", action="store_true", help="with polygons, a map for each too")
    parser.add_argument(
        "--region",
        type=float,
        nargs=4,
        metavar=("X_MIN", "X_MAX", "Y_MIN", "Y_MAX"),
        help="of the image plane to shoot through (default: found from the lenses)",
    )
    shared.add_compute_options(parser)
    add_output_options(parser, "HDF5, or as FITS or NumPy if FILE ends in .fits or .npy")
    parser.add_argument(
        "--format", choices=NAMED_FORMATS, help="write that program's files, in the folder --out"
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    if options.format is None:
        check_delivery(rbm.MagnificationMap, [options.lenses], options)
    else:
        _check_named_delivery(options)
    how = shared.computing(options)
    what = given(options, "half_width centre n_pix method rays_per_pixel parities region")
    result = rbm.magnification_map(lens_from(options, for_map=True), **what, **how)
    deliver(result, options, format=options.format)


def _check_named_delivery(options: argparse.Namespace) -> None:
    if options.out is None:
        raise ValueError("--format goes with --out")
    grid = Grid.checked(options.centre or 0, options.half_width, options.n_pix or 1000)
    if options.ranks.rank == 0:
        files = check_named(options.out, options.format, grid.n_pix[::-1], grid.extent)
        outputs = [str(file) for file in files if file.parent.exists()]
        check_outputs([options.lenses], *outputs, options.checkpoint, plot=options.plot)
