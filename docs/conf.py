"""Sphinx configuration. Build with: sphinx-build -W docs docs/_build"""

import simconf

project = html_title = "simconf"
release = simconf.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]
default_role = "code"
smartquotes = False  # the docstrings quote options, which readers copy
toc_object_entries_show_parents = "hide"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
numpydoc_show_class_members = False
# Two names differ only by case, and some file systems would take their pages for one.
autosummary_filename_map = {"simconf.Power": "simconf.Power-class"}

html_theme = "pydata_sphinx_theme"
# With a sidebar on each side, a summary of 80 columns does not fit a laptop's screen.
html_theme_options = {"secondary_sidebar_items": {"[!_]*": [], "_generated/*": ["page-toc"]}}
html_sidebars: dict[str, list[str]] = {"index": [], "choosing": [], "coverage": []}
html_show_copyright = html_copy_source = False
