"""`fastrbm cone`."""

import argparse

import fastrbm as rbm
from fastrbm.cli import options as shared
from fastrbm.cli.options import Commands, count, given
from fastrbm.cli.output import add_output_options, check_delivery, deliver
from fastrbm.cli.universe import add_cosmology_options, given_cosmology
from fastrbm.cones.readers.gadget import SnapshotFiles
from fastrbm.cones.settings import boxes_from


def register(commands: Commands) -> None:
    about = "the magnification of distant sources by a simulation's large-scale structure"
    parser = commands.add_parser("cone", help=about, description=about)
    parser.add_argument(
        "snapshots",
        nargs="*",
        help="Gadget, AREPO or SWIFT snapshots, or Rockstar's or Consistent Trees' lists",
    )
    parser.add_numbers("--z-source", "one redshift or several", metavar="Z", required=True)
    parser.add_argument("--n-cones", type=count, metavar="N", help="to average over (default: 1)")
    parser.add_argument("--seed", type=count, help="fixes all random numbers (default: draw one)")

    group = parser.add_argument_group("the cone")
    group.add_argument("--n-grid", type=count, metavar="N", help="default: 1024")
    group.add_argument(
        "--smoothing", type=float, metavar="MPC", help="default: the particles' spacing"
    )
    group.add_argument(
        "--thickness", type=float, metavar="MPC", help="of a slab (default: up to 150)"
    )
    group.add_argument(
        "--compact-fraction", type=float, metavar="F", help="of all matter (default: 0)"
    )
    group.add_argument("--compact-mass", type=float, metavar="SUNS", help="default: 1")
    group.add_argument("--min-mass", type=float, metavar="SUNS", help="leaves out lighter halos")

    group = parser.add_argument_group("what the files may not say")
    add_cosmology_options(group, "default: the files' own")
    group.add_argument("--length-unit", metavar="UNIT", help="such as kpc/h")
    group.add_argument("--mass-unit", metavar="UNIT", help='such as "1e10 Msun/h"')

    parser.add_numbers(
        "--half-width", "of the field in arcseconds (default: many boxes)", metavar="W"
    )
    shared.add_bundle_options(parser, radius="in arcseconds (default: small beside the lenses)")
    shared.add_compute_options(parser)
    add_output_options(parser, "HDF5, or as CSV if FILE ends in .csv")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    if options.compact_mass is not None and options.compact_fraction is None:
        raise ValueError("--compact-mass goes with --compact-fraction")
    options.cosmology = given_cosmology(options)
    boxes = boxes_from(
        options.snapshots, **given(options, "cosmology length_unit mass_unit min_mass")
    )
    parts = [str(part) for box in boxes if isinstance(box, SnapshotFiles) for part in box.parts]
    check_delivery(rbm.ConeHistograms, [*options.snapshots, *parts], options)
    names = (
        "z_source n_cones seed n_grid smoothing thickness compact_fraction compact_mass cosmology "
        "half_width n_bundles radius n_rays x_cut max_error bins weight"
    )
    deliver(rbm.cone_mph(boxes, **given(options, names), **shared.computing(options)), options)
