"""`fastrbm mph`."""

import argparse

import fastrbm as rbm
from fastrbm.cli import options as shared
from fastrbm.cli.lenses import add_lens_options, lens_from
from fastrbm.cli.options import Commands, given
from fastrbm.cli.output import add_output_options, check_delivery, deliver


def register(commands: Commands) -> None:
    about = "the magnification probability histogram of a lens ensemble, by ray bundles"
    parser = commands.add_parser("mph", help=about, description=about)
    add_lens_options(parser)
    shared.add_field_options(parser, "image")
    shared.add_bundle_options(parser, radius="of a bundle (default: 0.01)")
    parser.add_argument("--sampling", choices=["random", "grid"], help="default: random")
    shared.add_compute_options(parser)
    add_output_options(parser, "HDF5, or as CSV if FILE ends in .csv")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    check_delivery(rbm.Histogram, [options.lenses], options)
    how, lens = shared.computing(options), lens_from(options, for_map=False)
    names = "half_width centre n_bundles radius n_rays x_cut max_error bins weight sampling"
    names += " seed" * (options.sampling != "grid")
    deliver(rbm.bundle_mph(lens, **given(options, names), **how), options)
