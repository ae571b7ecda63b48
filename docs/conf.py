"""Sphinx configuration. Build with: sphinx-build -W docs docs/_build"""

import simconf

project = "simconf"
release = simconf.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
exclude_patterns = ["_build"]
default_role = "code"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
numpydoc_class_members_toctree = False
html_theme_options = {"page_width": "1120px", "sidebar_width": "240px"}
html_show_copyright = False
