"""Settings for the Sphinx site."""

import skrca

project = "skrca"
author = copyright = "the skrca developers"
release = skrca.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"

default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False
