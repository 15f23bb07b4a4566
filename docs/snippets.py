"""Runs the snippets of a Markdown page in the present folder: `python snippets.py PAGE`.

A page's Python blocks share their names, as in one session. A `text` block after a snippet is what
that prints. `sh` blocks go to the shell. A block of C, Fortran or Cython is saved under the name in
its first line, for a later `sh` block to build. `console` blocks install the package, as CI does.
"""

import contextlib
import io
import re
import subprocess
import sys
import warnings
from pathlib import Path

BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def run(page: Path) -> None:
    names: dict[str, object] = {}
    printed = ""
    for language, code in BLOCK.findall(page.read_text()):
        if language == "python":
            with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()) as output:
                warnings.simplefilter("error", UserWarning)
                exec(compile(code, str(page), "exec"), names)
            printed = output.getvalue()
        elif language == "sh":
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert (done.returncode, "warning" in done.stderr) == (0, False), code + done.stderr
            printed = done.stdout
        elif language == "text":
            assert printed.split() == code.split(), f"{page} shows\n{code}but prints\n{printed}"
        elif language in ("c", "fortran", "cython"):
            Path(re.findall(r"\w+\.\w+", code)[0]).write_text(code)
        else:
            assert language in ("console", "none"), f"{page} has a block of {language}"


if __name__ == "__main__":
    run(Path(sys.argv[1]))
