"""The settings of Sphinx. `make docs` builds the manual in build/docs."""

import re
from importlib import metadata

project = "cobaya_shrinkage"
release = metadata.version(project)

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    # It copies MathJax and its fonts into the site, so that formulae need no network.
    "sphinx-mathjax-offline",
    "sphinxarg.ext",
]
source_suffix = {".md": "markdown"}

myst_enable_extensions = ["dollarmath"]
# Headings get the anchors that GitHub gives them, so one link serves both places.
myst_heading_anchors = 4
myst_ref_domains = ["std"]
# It would turn the -- of a flag into a dash.
smartquotes = False

# Docstrings put code between single backticks, as Markdown does.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "cobaya-shrinkage"
html_show_copyright = False


def _show_citation_keys(app, what, name, obj, options, lines):
    """The likelihood's docstring has LaTeX citations, for `cobaya-bib`."""
    lines[:] = [re.sub(r"\\cite\{(.*?)\}", r"[\1]", line) for line in lines]


def setup(app):
    app.connect("autodoc-process-docstring", _show_citation_keys)
