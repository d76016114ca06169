"""Sphinx settings. Build the site with `sphinx-build -W docs build/site`.

The pages are plain Markdown without directives, so that they also read well on a git host. The
three extensions in `manual_site` add what only the site has.
"""

import sys
from pathlib import Path

import qm9quad

sys.path.insert(0, str(Path(__file__).parent))

project = html_title = "qm9quad"
release = qm9quad.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "numpydoc",
    "manual_site.navigation",
    "manual_site.reference",
    "manual_site.repository_links",
]
myst_enable_extensions = ["deflist"]  # For the generated command reference.
myst_heading_anchors = 4  # The same anchors as a git host makes.
smartquotes = False  # They would turn the two hyphens of an option into a dash.

default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"  # The docstrings give the types.
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["manual_site/static"]
html_css_files = ["manual.css"]
html_show_copyright = html_show_sourcelink = html_copy_source = False
