"""Settings of the site. Build it with ``python -m sphinx -W docs build/site``."""

import sys
from pathlib import Path

import spikenet

sys.path.insert(0, str(Path(__file__).parent / "tools"))

project = "spikenet"
release = spikenet.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "api_pages",
    "site_pages",
]
myst_heading_anchors = 4

# In a docstring, `name` becomes a link if something of that name is documented.
default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"spikenet {release}"
html_copy_source = False
html_show_copyright = False
html_static_path = ["tools/site.css"]
html_css_files = ["site.css"]
