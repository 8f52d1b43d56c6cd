"""All bimodules of a run at a glance."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from mudata import MuData

from .. import get
from .._run.selection import Which
from .._validate import check_count
from ._canvas import (
    BLUE,
    GREY,
    INK,
    LOCALITY_COLOURS,
    VERMILION,
    canvas,
    count_scale,
    describe,
    key_entry,
    legend,
    panels,
    say_empty,
)
from ._data import eqtl_thresholds, modalities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SCAN_LINES = {"cis": (BLUE, "--"), "trans": (VERMILION, ":")}


def sizes(
    mdata: MuData, *, key: str = "bsp", which: Which = "representative", ax: Axes | None = None
) -> Axes:
    """Draw the number of x features of each bimodule against its number of y features.

    After :func:`~bimodules.tl.permutation_null`, the bimodules of all the shuffled runs are drawn too. A
    marker grows with the number of bimodules that have just that size.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> bm.tl.bsp(mdata)
    >>> ax = bm.pl.sizes(mdata)
    """
    found, (x, y) = get.bimodules(mdata, key=key, which=which), modalities(mdata, key)
    groups = [("found", found, BLUE, "o", 0.0)]
    with suppress(KeyError):
        groups.append(("in all shuffled runs", get.null_bimodules(mdata, key=key), VERMILION, "x", 1.2))

    ax, entries = canvas(ax, 4.8, 4.2), []
    for label, table, colour, marker, stroke in groups:
        counts = table.groupby(["n_x", "n_y"]).size().rename("n").reset_index()
        areas = 20 * np.sqrt(counts["n"])
        ax.scatter(
            counts["n_x"],
            counts["n_y"],
            areas,
            color=colour,
            marker=marker,
            linewidths=stroke,
            alpha=0.7,
            label=label,
        )
        entries.append(key_entry(f"{label} ({len(table):,})", colour, marker))
    for side in "xy":
        count_scale(ax, side, max(table[f"n_{side}"].to_numpy().max(initial=1) for _, table, *_ in groups))
    if found.empty:
        say_empty(ax, "No bimodule was found")
    describe(ax, f"Features of {x}", f"Features of {y}", "Sizes of bimodules")
    legend(ax, entries)
    return ax


def connectivity(mdata: MuData, *, key: str = "bsp", which: Which = "representative") -> Figure:
    """Draw each bimodule's connectivity threshold and tree multiplicity against its size.

    Size is the geometric mean of the two numbers of features. After :func:`~bimodules.tl.pairwise_eqtl`,
    lines show the correlation that a pair needs in the cis and trans scans.

    Returns
    -------
    The Figure, of two panels.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> bm.tl.bsp(mdata)
    >>> figure = bm.pl.connectivity(mdata)
    """
    table = get.bimodules(mdata, key=key, which=which)
    size = np.sqrt(table["n_x"] * table["n_y"])
    figure, (left, right) = panels(2, 8, 3.5)
    for ax, column, label in (
        (left, "connectivity_threshold", "Connectivity threshold, |r|"),
        (right, "tree_multiplicity", "Tree multiplicity"),
    ):
        ax.scatter(size, table[column], 18, color=INK, alpha=0.55, linewidths=0, clip_on=False)
        count_scale(ax, "x", size.max())
        describe(ax, "Geometric mean size (features)", label)
        if table.empty:
            say_empty(ax, "No bimodule was found")
    left.set_ylim(0, 1)
    count_scale(right, "y", table["tree_multiplicity"].max())
    with suppress(KeyError):
        for scan, threshold in eqtl_thresholds(mdata, key).items():
            left.axhline(threshold, **_threshold_style(scan, threshold))
    legend(left)
    return figure


def edge_correlations(
    mdata: MuData,
    *,
    min_size: int = 1,
    key: str = "bsp",
    which: Which = "representative",
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of the essential edges' absolute correlations, against the eQTL scans' thresholds.

    Edges to the left of a line are too weak for that scan. After :func:`~bimodules.tl.annotate_locality`,
    cis and distal edges each have a histogram. An edge that several bimodules hold counts once.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` and :func:`~bimodules.tl.pairwise_eqtl` have run. With
        ``scan="trans"``, that needs no positions.
    min_size
        Only bimodules whose geometric mean size is at least this. The paper shows those above 10.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> bm.tl.pairwise_eqtl(mdata)
    >>> ax = bm.pl.edge_correlations(mdata)
    """
    check_count("min_size", min_size, least=1)
    table, thresholds = get.bimodules(mdata, key=key, which=which), eqtl_thresholds(mdata, key)
    large = table.index[table["n_x"] * table["n_y"] >= min_size**2]
    edges = get.edges(mdata, large, key=key).drop_duplicates(["x", "y"])
    strength = edges["r"].abs().clip(upper=1)
    kinds = edges["locality"] if "locality" in edges else pd.Series("edges", edges.index)

    ax = canvas(ax, 5.4, 3.8)
    for kind, values in strength.groupby(kinds, observed=True):
        colour, (counts, bins) = LOCALITY_COLOURS.get(kind, GREY), np.histogram(values, 50, (0, 1))
        ax.stairs(
            counts,
            bins,
            fill=True,
            facecolor=(colour, 0.35),
            edgecolor=colour,
            linewidth=1,
            label=f"{kind} ({len(values):,})",
        )
    for scan, threshold in thresholds.items():
        ax.axvline(threshold, **_threshold_style(scan, threshold))
    if edges.empty:
        say_empty(ax, "No edge to show")
    ax.set_xlim(0, 1)
    ax.locator_params("y", integer=True)
    ax.yaxis.set_major_formatter("{x:,.0f}")
    describe(
        ax,
        "Absolute correlation, |r|",
        "Essential edges",
        f"Bimodules of size {min_size:,} or more" if min_size > 1 else "",
    )
    legend(ax, columns=2)
    return ax


def _threshold_style(scan: str, threshold: float) -> dict[str, Any]:
    colour, style = _SCAN_LINES[scan]
    return {
        "color": colour,
        "linestyle": style,
        "linewidth": 1.4,
        "label": f"{scan} scan's threshold ({threshold:.2f})",
    }
