"""Sphinx's settings for the manual."""

project = "nitido"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.doctest", "sphinx.ext.napoleon"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
myst_heading_anchors = 2
myst_enable_extensions = ["dollarmath"]
doctest_global_setup = "from nitido import *"
