"""Sphinx configuration."""

import sphinx_autosummary_accessors

import qdep

project = "qdep"
release = qdep.__version__
author = "the qdep developers"
copyright = author

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_autosummary_accessors",
]
templates_path = ["_templates", sphinx_autosummary_accessors.templates_path]
exclude_patterns = ["_build", "_templates"]
html_theme = "furo"
myst_heading_anchors = 2
autodoc_typehints = "none"
autodoc_default_options = {"members": True}
numpydoc_show_class_members = False
