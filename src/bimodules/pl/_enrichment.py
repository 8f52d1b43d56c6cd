"""Enriched terms as a dot plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from mudata import MuData

from .. import get
from .._drawing import shorten
from .._messages import count
from .._run.selection import Selection
from .._validate import check_choice, check_count
from ._canvas import (
    GREY,
    INK,
    PALE,
    PLAIN,
    canvas,
    colour_bar,
    describe,
    key_entry,
    legend,
    say_empty,
)
from ._labels import text_widths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_BIMODULES = 12
_LARGEST_DOT = 130


def enrichment(
    mdata: MuData,
    bimodule: Selection = None,
    *,
    kind: Literal["go", "gene_set"] = "go",
    n_terms: int | None = None,
    key: str = "bsp",
    ax: Axes | None = None,
) -> Axes:
    """Draw the top enriched terms of some bimodules as a dot plot.

    A dot's area shows how many of the bimodule's genes the term holds, and its colour the q-value. Genes
    that were tested apart by direction have a column for those that go up and one for those that go down.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.go_enrichment` or :func:`~bimodules.tl.gene_set_enrichment`
        has run.
    bimodule
        The number of one bimodule, or several. By default the 12 representatives with the smallest q-values.
    kind
        Which of the two results to draw.
    n_terms
        How many terms each bimodule brings. By default from 2 to 15, the more the fewer bimodules there are.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> genes = list(mdata["rna"].var_names)
    >>> targets = list(bm.get.edges(mdata, 0)["y"].unique())
    >>> bm.tl.gene_set_enrichment(mdata, {"targets": targets + genes[:10], "all": genes})
    >>> ax = bm.pl.enrichment(mdata, kind="gene_set")
    """
    check_choice("kind", kind, ("go", "gene_set"))
    if n_terms is not None:
        check_count("n_terms", n_terms, least=1)
    numbers = get.bimodules(mdata, bimodule, key=key).index.unique()
    table = (get.go_enrichment if kind == "go" else get.gene_set_enrichment)(mdata, numbers, key=key)
    title = "Enriched GO terms" if kind == "go" else "Enriched gene sets"
    if bimodule is None:
        best = table.groupby("bimodule")["q_value"].min()
        numbers = best.nsmallest(_MAX_BIMODULES).index.sort_values()
        title += f"\ntop {len(numbers)} of {len(best):,} bimodules" if len(best) > len(numbers) else ""
    table = table[table["bimodule"].isin(numbers)]
    directions = ("up", "down") if "direction" in table else ("",)
    columns = pd.Index([f"{number}\n{way}".strip() for number in numbers for way in directions])
    headings = table["bimodule"].astype(str) + (
        "\n" + table["direction"].astype(str) if directions[0] else ""
    )
    table = table.assign(column=columns.get_indexer(headings)).sort_values("column", kind="stable")
    n_terms = n_terms or int(np.clip(30 // max(len(columns), 1), 2, 15))
    terms = table.groupby("column").head(n_terms).drop_duplicates("term")
    dots = table[table["term"].isin(terms["term"])]
    names = [shorten(name, 64) for name in terms["name"]]

    width = (
        max((0.4 if directions[0] else 0.32) * len(columns), 2.2)
        + text_widths(names).max(initial=0) / 72
        + 1.5
    )
    ax = canvas(ax, width, max(0.21 * len(terms), 1.2) + 1.3)
    ax.set_xticks(range(len(columns)), list(columns))
    ax.set_yticks(range(len(terms)), names, **PLAIN)
    ax.set(xlim=(-0.6, max(len(columns), 1) - 0.4), ylim=(max(len(terms), 1) - 0.3, -0.7), axisbelow=True)
    ax.grid(True, color=PALE, linewidth=0.6)
    describe(ax, "Bimodule", "Term" if kind == "go" else "Gene set", title)
    if dots.empty:
        say_empty(ax, "Nothing is enriched")
    else:
        _draw_dots(ax, dots, pd.Index(terms["term"]).get_indexer(dots["term"]))
    return ax


def _draw_dots(ax: Axes, dots: pd.DataFrame, rows: np.ndarray) -> None:
    counts = dots["n_genes"]

    def area(n_genes: Any) -> Any:
        return 10 + (_LARGEST_DOT - 10) * n_genes / counts.max()

    strength = -np.log10(np.maximum(dots["q_value"], np.finfo(float).tiny))
    drawn = ax.scatter(
        dots["column"],
        rows,
        area(counts),
        strength,
        cmap="viridis_r",
        vmin=0,
        vmax=max(2, strength.max()),
        edgecolors=INK,
        linewidths=0.3,
    )
    colour_bar(ax, drawn, "\N{MINUS SIGN}log10 q-value", shrink=min(1, 12 / (rows.max() + 1)))
    examples = np.unique(np.linspace(counts.min(), counts.max(), 3).round().astype(int))
    labels = [*(f"{n:,}" for n in examples[:-1]), count(examples[-1], "gene")]
    legend(
        ax, [key_entry(label, GREY, "o", np.sqrt(area(n))) for label, n in zip(labels, examples, strict=True)]
    )
