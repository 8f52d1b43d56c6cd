"""Sphinx settings. The build needs no network, and shows the tutorials' stored outputs."""

import re
import shutil
from importlib import metadata
from pathlib import Path

from docutils import nodes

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

autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
python_use_unqualified_type_names = True
napoleon_google_docstring = False
# Our Returns sections are prose and lists of fields, which napoleon would read as types.
napoleon_custom_sections = ["Returns"]

html_theme = "furo"
html_title = project
html_static_path = ["_static"]
html_css_files = ["notebooks.css"]

# Intersphinx would fetch each package's index, so the few types that we show are linked by name.
TYPES = {
    "AnnData": "https://anndata.readthedocs.io/en/latest/generated/anndata.AnnData.html",
    "Axes": "https://matplotlib.org/stable/api/_as_gen/matplotlib.axes.Axes.html",
    "DataFrame": "https://pandas.pydata.org/docs/reference/api/pandas.DataFrame.html",
    "Generator": "https://numpy.org/doc/stable/reference/random/generator.html",
    "MuData": "https://mudata.readthedocs.io/",
    "ndarray": "https://numpy.org/doc/stable/reference/generated/numpy.ndarray.html",
    "Series": "https://pandas.pydata.org/docs/reference/api/pandas.Series.html",
}


def link_type(app, env, node, content):
    """Link the types above, and show others as text. A broken link to a function stays a warning."""
    if node["refdomain"] != "py" or node["reftype"] == "func":
        return None
    name = node["reftarget"].rpartition(".")[2]
    if name not in TYPES:
        return content
    return nodes.reference("", "", content, internal=False, refuri=TYPES[name])


def shorten_types(app, doctree, docname):
    """Sphinx leaves markup such as `~typing.` in a type that has a Literal within a Mapping."""
    for text in list(doctree.findall(nodes.Text)):
        if (short := re.sub(r"~(?:typing|collections\.abc)\.", "", text)) != text:
            text.parent.replace(text, nodes.Text(short))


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
    app.connect("missing-reference", link_type)
    app.connect("doctree-resolved", shorten_types)
