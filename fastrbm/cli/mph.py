"""`fastrbm mph`."""

import argparse

import fastrbm as rbm
from fastrbm.cli import options as shared
from fastrbm.cli.lenses import add_lens_options, lens_from
from fastrbm.cli.options import Commands, given
from fastrbm.cli.output import add_output_options, check_delivery, deliver
from fastrbm.histograms.checkpoint import read_checkpoint


def register(commands: Commands) -> None:
    about = "the magnification probability histogram of a lens ensemble, by ray bundles"
    parser = commands.add_parser("mph", help=about, description=about)
    add_lens_options(parser)
    shared.add_field_options(parser, "image")
    shared.add_bundle_options(parser, radius="of a bundle (default: 0.01)")
    parser.add_argument("--sampling", choices=["random", "grid"], help="default: random")
    parser.add_argument(
        "--checkpoint", metavar="FILE", help="save progress here, and resume from it"
    )
    parser.add_argument("--checkpoint-every", type=float, metavar="SECONDS", help="default: 60")
    shared.add_compute_options(parser)
    add_output_options(parser, "HDF5, or as CSV if FILE ends in .csv")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    check_delivery(rbm.Histogram, [options.lenses], options)
    with options.ranks.together():
        if options.checkpoint_every is not None and options.checkpoint is None:
            raise ValueError("--checkpoint-every goes with --checkpoint")
        # The same command must draw the same random lenses as the run that it resumes.
        if (
            options.seed is None
            and not options.ranks.rank
            and (saved := read_checkpoint(options.checkpoint))
        ):
            options.seed = saved.parameters["seed"] if saved.lens_seed is None else saved.lens_seed
    lens = lens_from(options, for_map=False)
    names = (
        "half_width centre n_bundles radius n_rays x_cut max_error bins weight sampling seed "
        "threads solver tol progress checkpoint checkpoint_every"
    )
    deliver(rbm.bundle_mph(lens, comm=options.ranks.comm, **given(options, names)), options)
