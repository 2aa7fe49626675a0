"""Builds the manual as a site: sphinx-build -W docs build/site"""

import sys
from pathlib import Path

import nonkepler

sys.path.insert(0, str(Path(__file__).with_name("tools")))

project, release = "nonkepler", nonkepler.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generated_pages"]
exclude_patterns = ["api.md"]  # the short listing for readers of the sources; the site has the whole docstrings
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode, nb_execution_in_temp, nb_execution_timeout, nb_execution_raise_on_error = "force", True, 600, True
nb_output_stderr = "remove"
default_role = "py:obj"  # a name in backticks links to its entry, if it has one
suppress_warnings = ["ref.python"]  # an attribute's bare name, such as "times", is that of several classes
autodoc_typehints = "none"
autodoc_preserve_defaults = True
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = napoleon_use_rtype = False  # the types in our docstrings are prose, such as "shape (6,)"
html_theme, html_title, html_show_copyright = "furo", f"nonkepler {release}", False
toc_object_entries_show_parents = "hide"
html_static_path = ["style"]
html_css_files = ["manual.css"]
