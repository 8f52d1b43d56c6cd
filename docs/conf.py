"""Sphinx settings. The build needs no network, and shows the tutorials' stored outputs."""

import shutil
from importlib import metadata
from pathlib import Path

project = "bimodules"
author = "the bimodules developers"
copyright = f"2026, {author}"
release = metadata.version(project)

extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
templates_path = ["_templates"]
nitpicky = True
default_role = "literal"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"

autosummary_ignore_module_all = False
autodoc_typehints = "none"
napoleon_google_docstring = False
# Our Returns sections are prose and lists of fields, which napoleon would read as types.
napoleon_custom_sections = ["Returns"]

html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["notebooks.css"]


def copy_tutorials(app):
    """Sphinx reads only what lies under docs/."""
    target = Path(app.srcdir, "tutorials")
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(Path(app.srcdir).parent / "tutorials", target)


def relink(app, docname, source):
    """Links between docs/ and tutorials/ are written to work in the clone. Point them at the copies."""
    source[0] = source[0].replace("](../tutorials/", "](tutorials/").replace("](../docs/", "](../")


def setup(app):
    app.connect("builder-inited", copy_tutorials)
    app.connect("source-read", relink)
