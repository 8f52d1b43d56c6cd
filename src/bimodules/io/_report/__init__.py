"""A run as one HTML page."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

from mudata import MuData

from ..._messages import logger
from ..._run.selection import Selection, Which, select_ids
from ..._runtime.atomic import replacing
from ..._runtime.resources import format_bytes
from ..._text import FilePath
from ..._validate import check_count
from . import formats
from .content import gather


def write_report(
    mdata: MuData,
    path: FilePath,
    bimodule: Selection = None,
    *,
    title: str | None = None,
    max_plotted: int = 200,
    key: str = "bsp",
    which: Which = "representative",
) -> None:
    """Write a run as one HTML file, which any browser opens with no network.

    It holds what was run, the checks with their verdicts, a table that can be sorted and searched by gene,
    each bimodule's members, signals, terms and plots, and a methods paragraph. It shows what the tools that
    you ran have stored, so run those first. It names no sample, and says what it leaves out of a large run.

    Parameters
    ----------
    path
        The file, such as ``"report.html"``. One that exists is replaced.
    bimodule
        The number of one bimodule, or several, to report only these.
    title
        The heading. By default it names the two kinds of feature.
    max_plotted
        The first so many bimodules get plots and longer tables, at up to 20 kB each.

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
        page = _render(gather(mdata, key, numbers, max_plotted) | {"title": title})
        n_bytes = draft.write_bytes(page.encode("utf-8", "xmlcharrefreplace"))
    logger.info(f"Wrote {path} ({format_bytes(n_bytes)}).")


def _render(content: dict[str, Any]) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__name__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= formats.FILTERS
    # The page allows this one script, by its hash, and nothing from a network.
    script = (files(__name__) / "templates" / "report.js").read_text(encoding="utf-8")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return environment.get_template("report.html").render(content, script=script, script_hash=digest)
