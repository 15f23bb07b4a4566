"""The options that describe a cosmology."""

import argparse
from typing import Any

from fastrbm.cli.options import given
from fastrbm.cones.readers.conventions import lambda_cdm
from fastrbm.core.installation import require


def add_cosmology_options(group: argparse._ActionsContainer, default: str) -> None:
    names = "H0", "OMEGA_M", "OMEGA_LAMBDA"
    group.add_argument("--cosmology", type=float, nargs=3, metavar=names, help=default)
    group.add_argument("--w0", type=float, help="of the dark energy in --cosmology (default: -1)")
    group.add_argument("--wa", type=float, help="default: 0")


def given_cosmology(options: argparse.Namespace) -> Any:
    """Astropy's, or None."""
    if options.cosmology is None:
        if given(options, "w0 wa"):
            raise ValueError("--w0 and --wa go with --cosmology")
        return None
    if not 10 < options.cosmology[0] < 1000:
        raise ValueError("--cosmology takes H0 in km/s/Mpc, such as 70, and not h")
    return lambda_cdm(*options.cosmology, **given(options, "w0 wa"))


def cosmology_from(options: argparse.Namespace) -> Any:
    return given_cosmology(options) or require("astropy.cosmology").Planck18
