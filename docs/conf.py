"""Settings for the Sphinx site."""

from sphinx_gallery.sorting import ExplicitOrder

import skrca

project = "skrca"
author = copyright = "the skrca developers"
release = skrca.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "sphinx_gallery.gen_gallery",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
html_theme = "furo"

default_role = "py:obj"
myst_heading_anchors = 3
autodoc_typehints = "none"  # the docstrings give the types
numpydoc_show_class_members = False

# The README's images/vix.png is a copy of gallery/images/sphx_glr_random_coefficients_001.png.
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "within_subsection_order": ExplicitOrder(
        [
            "random_coefficients.py",
            "dating_regimes.py",
            "flat_stretches_and_bursts.py",
            "scikit_learn_pipeline.py",
            "several_seasons.py",
            "risk_backtest.py",
            "counts.py",
            "panel.py",
            "*",
        ]
    ),
    # This build is the examples' only test, so it runs them all, changed or not.
    "filename_pattern": r"\.py$",
    "run_stale_examples": True,
    "abort_on_example_error": True,
    "capture_repr": (),  # show what the script prints, and nothing else
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
}
