"""The manual's settings. Build it with `sphinx-build -W docs docs/_build`."""

import sys
from pathlib import Path

import fastrbm

sys.path.insert(0, str(Path(__file__).parent))

project, author, release = "fastrbm", "The fastrbm developers", fastrbm.__version__
copyright = author
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinxarg.ext",
    "generate",
]
exclude_patterns = ["_build", "reference/generated/*.inc"]
html_theme, html_title = "furo", f"fastrbm {release}"
myst_heading_anchors = 3
smartquotes = False  # They would make --options into dashes.
default_role = "autolink"
autodoc_typehints, autodoc_member_order = "none", "bysource"
numpydoc_show_class_members = False
