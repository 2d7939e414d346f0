"""Sphinx settings for the site."""

from pathlib import Path

project = html_title = "survnb"
author = "The survnb authors"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_static_path = ["site.css", "frames.js"]
html_js_files = ["frames.js"]
html_search_scorer = str(Path(__file__).with_name("scorer.js"))
html_css_files = ["site.css"]
exclude_patterns = ["downloads"]
default_role = "code"
toc_object_entries_show_parents = "hide"

nb_execution_mode = "off"  # the tests run the notebooks; the site shows their stored outputs
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
myst_dmath_double_inline = True

autodoc_typehints = "none"
autodoc_member_order = "bysource"
add_module_names = False
napoleon_use_param = False
napoleon_custom_sections = ["Source", ("Attributes", "params_style")]
