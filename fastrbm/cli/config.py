"""`fastrbm config`."""

import argparse
import shlex

from fastrbm.cli.options import Commands
from fastrbm.core.installation import compiler_flags, linker_flags


def register(commands: Commands) -> None:
    about = "flags for building a C or C++ program against this installation"
    parser = commands.add_parser("config", help=about, description=about)
    parser.add_argument("--cflags", action="store_true", help="print the compiler's flags")
    parser.add_argument("--libs", action="store_true", help="print the linker's flags")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    both = options.cflags == options.libs
    flags = compiler_flags() if both or options.cflags else []
    print(shlex.join(flags + (linker_flags() if both or options.libs else [])))
