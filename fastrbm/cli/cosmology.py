"""`fastrbm cosmology`."""

import argparse

import fastrbm as rbm
from fastrbm.cli import options as shared
from fastrbm.cli.options import Commands, count, given
from fastrbm.cli.output import add_output_options, check_delivery, check_outputs, deliver
from fastrbm.cli.universe import add_cosmology_options, cosmology_from


def register(commands: Commands) -> None:
    about = "the magnification of distant sources, from a cosmology alone"
    parser = commands.add_parser("cosmology", help=about, description=about)
    parser.add_numbers("--z-source", "one redshift or several", metavar="Z", required=True)
    group = parser.add_argument_group("the cosmology")
    add_cosmology_options(group, "default: Planck 2018")
    group.add_argument("--sigma8", type=float, required=True, help="Planck's is 0.81")
    group.add_argument("--n-s", type=float, help="default: 0.9665")
    group.add_argument("--omega-b", type=float, help="default: 0.049")

    group = parser.add_argument_group("the matter")
    group.add_argument(
        "--concentration", type=float, metavar="F", help="a factor on the halos' (default: 1)"
    )
    group.add_argument(
        "--compact-fraction", type=float, metavar="F", help="of all matter (default: 0)"
    )
    group.add_argument("--clustering", action=argparse.BooleanOptionalAction, help="default: on")
    group.add_argument(
        "--mass-limits",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="of halos, in suns (default: 1e8 1e16)",
    )

    parser.add_argument("--n-lines", type=count, metavar="N", help="to each source (default: 1e6)")
    shared.add_bin_options(parser)
    parser.add_argument("--seed", type=count, help="fixes all random numbers (default: draw one)")
    shared.add_compute_options(parser, traces=False)
    add_output_options(parser, "HDF5, or as CSV if FILE ends in .csv")
    parser.add_argument("--snana", metavar="FILE", help="also write SNANA's WEAKLENS_PROBMAP_FILE")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    cosmology = cosmology_from(options)
    if options.omega_b is not None:
        if not options.omega_b > 0:
            raise ValueError(f"--omega-b must be positive, not {options.omega_b:g}")
        cosmology = cosmology.clone(Ob0=options.omega_b)
    check_delivery(rbm.ConeHistograms, [], options)
    if options.ranks.rank == 0:
        check_outputs([], options.out, options.checkpoint, options.snana, plot=options.plot)
    names = "z_source sigma8 n_s concentration compact_fraction clustering mass_limits "
    names += "n_lines bins weight seed"
    result = rbm.cosmology_mph(cosmology, **given(options, names), **shared.computing(options))
    deliver(result, options)
    if options.snana is not None and options.ranks.rank == 0:
        result.to_snana(options.snana)
