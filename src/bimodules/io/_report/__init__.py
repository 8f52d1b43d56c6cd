"""A run as one HTML page."""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from mudata import MuData

from ..._messages import logger
from ..._run.selection import Selection, Which, select_ids
from ..._runtime.atomic import replacing
from ..._runtime.resources import format_bytes
from ..._text import FilePath
from ..._validate import check_count
from . import formats
from .content import IndexWriter, gather

if TYPE_CHECKING:
    from jinja2 import Template

_MOST_BYTES = 9_500_000  # mail servers commonly stop at 10 MB
_SCRIPTS = ("search.js", "downloads.js", "report.js")
_INDEX = '<script type="application/json" id="index">'


def write_report(
    mdata: MuData,
    path: FilePath,
    bimodule: Selection = None,
    *,
    title: str | None = None,
    max_plotted: int = 200,
    name_column: str | None = None,
    key: str = "bsp",
    which: Which = "representative",
) -> None:
    """Write a run as one HTML file, which any browser opens with no network.

    It opens with what was found, whether to trust it and the main results. A table follows, which can be
    searched by gene, position or term; then the checks, the settings, a methods paragraph, and each bimodule
    with its members and figures, which a reader can save. It shows what the tools that you ran have stored,
    so run those first. It names no sample or donor, and says what it leaves out of a large run.

    Parameters
    ----------
    path
        The file, such as ``"report.html"``. One that exists is replaced.
    bimodule
        The number of one bimodule, or several, to report only these, in this order. By default the
        largest come first.
    title
        The heading. By default it names the two kinds of feature.
    max_plotted
        The first so many bimodules get plots and longer tables, at up to 20 kB each.
    name_column
        The column of ``var`` that names the features. By default their symbol, or else their name.

    Examples
    --------
    >>> import pathlib, tempfile, bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> bm.tl.bsp(mdata)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bm.io.write_report(mdata, pathlib.Path(folder, "report.html"), title="A first look")
    """
    check_count("max_plotted", max_plotted, least=0)
    numbers = select_ids(mdata, bimodule, key=key, which=which).unique()
    with replacing(path) as draft:
        draft.touch()  # A folder that cannot be written to is refused before the work.
        content, index = gather(
            mdata, key, numbers, max_plotted, name_column, keep_order=bimodule is not None
        )
        n_bytes = draft.write_bytes(
            _page(content | {"title": title}, index).encode("utf-8", "xmlcharrefreplace")
        )
    logger.info(f"Wrote {path} ({format_bytes(n_bytes)}).")


@cache
def _template() -> "Template":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        optimized=False,  # that would cost more than it saves in one use
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= formats.FILTERS
    # The page allows this one script, by its hash, and nothing from a network.
    script = "".join((files(__name__) / "templates" / name).read_text("utf-8") for name in _SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template("report.html", globals={"script": script, "script_hash": digest})


def _page(content: dict[str, Any], index: IndexWriter) -> str:
    """Fill in the template, and give the room that is left to the members' names."""
    page = _template().render(content)
    text, notes = index(_MOST_BYTES - len(page.encode("utf-8", "replace")))
    if notes:
        content["notes"] += notes
        page = _template().render(content)
    for note in content["notes"]:
        logger.info(note)
    return page.replace(_INDEX, _INDEX + text, 1)
