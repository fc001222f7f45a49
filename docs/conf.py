"""Sphinx settings. The manual builds offline."""

from sphinx.application import Sphinx

import copmc
import copmc.model  # Before Sphinx imports, which would set up PyTensor twice.

project = "copmc"
author = "The copmc developers"
release = copmc.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "code"  # Docstrings put code in single backticks.
autodoc_member_order = "bysource"
autodoc_typehints = "none"

html_theme = "furo"
html_title = f"copmc {release}"
html_show_copyright = False


def _plain_bars(
    app: Sphinx, what: str, name: str, obj: object, options: object, lines: list[str]
) -> None:
    """In a docstring |x| is an absolute value, which reStructuredText takes for a substitution."""
    lines[:] = [line.replace("|", r"\|") for line in lines]


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", _plain_bars)
