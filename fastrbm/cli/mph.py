"""`fastrbm mph`."""

import argparse

import fastrbm as rbm
from fastrbm.cli import options as shared
from fastrbm.cli.lenses import add_lens_options, lens_from
from fastrbm.cli.options import Commands, count, given
from fastrbm.cli.output import add_output_options, check_delivery, deliver


def register(commands: Commands) -> None:
    about = (
        "the magnification probability histogram of a lens ensemble, by ray bundles or all images"
    )
    parser = commands.add_parser("mph", help=about, description=about)
    add_lens_options(parser)
    shared.add_field_options(parser, "image (or, with --all-images, source)")
    shared.add_bundle_options(parser, radius="of a bundle (default: 0.01)")
    parser.add_argument("--sampling", choices=["random", "grid"], help="default: random")
    group = parser.add_argument_group("every image")
    group.add_argument(
        "--all-images",
        action="store_true",
        help="draw point sources, and sum over all their images",
    )
    group.add_argument("--n-sources", type=count, metavar="N", help="default: 1e6")
    group.add_argument("--rtol", type=float, help="of each total (default: 1e-4)")
    shared.add_compute_options(parser)
    add_output_options(parser, "HDF5, or as CSV if FILE ends in .csv")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    check_delivery(rbm.Histogram, [options.lenses], options)
    own, others = "n_bundles radius n_rays x_cut max_error weight sampling", "n_sources rtol"
    own, others = (others, own) if options.all_images else (own, others)
    for name in given(options, others):
        rule = "is for bundles, not" if options.all_images else "goes with"
        raise ValueError(f"--{name.replace('_', '-')} {rule} --all-images")
    how, lens = shared.computing(options), lens_from(options, for_map=options.all_images)
    what = given(options, f"half_width centre bins {own}" + " seed" * (options.sampling != "grid"))
    deliver(
        (rbm.source_mph if options.all_images else rbm.bundle_mph)(lens, **what, **how), options
    )
