"""`fastrbm config`."""

import argparse
import shlex

from fastrbm.cli.options import Commands
from fastrbm.core.installation import compiler_flags, fortran_source, linker_flags


def register(commands: Commands) -> None:
    about = "flags for building a C, C++ or Fortran program against this installation"
    parser = commands.add_parser("config", help=about, description=about)
    parser.add_argument("--cflags", action="store_true", help="print the compiler's flags")
    parser.add_argument("--libs", action="store_true", help="print the linker's flags")
    parser.add_argument(
        "--fortran",
        action="store_true",
        help="print the path of the Fortran module's source, ahead of any flags",
    )
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    both = not (options.cflags or options.libs or options.fortran)
    words = [fortran_source()] if options.fortran else []
    words += compiler_flags() if both or options.cflags else []
    print(shlex.join(words + (linker_flags() if both or options.libs else [])))
