"""The tables of the tools that check a run."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mudata import MuData

from .. import get
from ._canvas import BLUE, GREY, INK, ORANGE, VERMILION, canvas, count_scale, describe, legend, panels
from ._data import modalities

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def alpha_tuning(mdata: MuData, *, key: str = "bsp", ax: Axes | None = None) -> Axes:
    """Draw the estimated edge error of each alpha, with the limit and the alpha that was chosen.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.tune_alpha` has run, or ``bsp`` with ``alpha="auto"``.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> table = bm.tl.tune_alpha(mdata, n_permutations=2)
    >>> ax = bm.pl.alpha_tuning(mdata)
    """
    table = get.alpha_tuning(mdata, key=key)
    chosen, limit = table[table["chosen"]], table["max_edge_error"].iloc[0]
    ax = canvas(ax, 4.8, 3.6)
    ax.plot(table["alpha"], table["edge_error"], "o-", color=BLUE, markersize=4, clip_on=False, label="mean")
    ax.vlines(
        table["alpha"],
        table["edge_error_min"],
        table["edge_error_max"],
        colors=BLUE,
        alpha=0.3,
        linewidth=4,
        label="range over half-permutations",
    )
    ax.axhline(limit, color=GREY, linestyle="--", linewidth=1, label=f"limit ({limit:g})")
    ax.scatter(
        chosen["alpha"],
        chosen["edge_error"],
        130,
        facecolors="none",
        edgecolors=VERMILION,
        linewidths=1.5,
        clip_on=False,
        zorder=3,
        label=f"chosen ({chosen['alpha'].item():g})",
    )
    if table["alpha"].max() > 25 * table["alpha"].min():
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
    else:
        ax.locator_params("x", nbins=5)
    ax.set_ylim(0, 1.1 * max(limit, table["edge_error_max"].max()))
    describe(ax, "alpha", "Estimated edge error")
    legend(ax, columns=2)
    return ax


def background_scan(mdata: MuData, *, key: str = "bsp") -> Figure:
    """Draw how the bimodules change with `background_cor`, with the value that is suggested.

    The panels show their effective number, the size of the largest, and the features in any of them.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.scan_background` has run.

    Returns
    -------
    The Figure, of three panels.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> table = bm.tl.scan_background(mdata, (0, 0.05, 0.1))
    >>> figure = bm.pl.background_scan(mdata)
    """
    table = get.background_scan(mdata, key=key)
    grid, giant = table["background_cor"], table[table["giant"]]
    # A scan with settings of its own may be about other modalities than the run's.
    names = (
        modalities(mdata, key) if f"{key}_background_scan" not in mdata.uns else ("x features", "y features")
    )
    figure, (number, largest, covered) = panels(3, 9.5, 3.2)
    number.plot(grid, table["effective_number"], "o-", color=INK, markersize=4, clip_on=False)
    if len(giant):
        number.scatter(
            giant["background_cor"],
            giant["effective_number"],
            70,
            marker="x",
            color=VERMILION,
            zorder=3,
            clip_on=False,
            label="giant",
        )
    number.set_ylim(0, 1.1 * max(1, table["effective_number"].max()))
    describe(number, "background_cor", "Effective number of bimodules")
    for ax, prefix, label in (
        (largest, "largest_n", "Features in the largest"),
        (covered, "covered", "Features in any bimodule"),
    ):
        counts = table[[f"{prefix}_x", f"{prefix}_y"]]
        for column, name, style, colour in zip(counts, names, ("s-", "o-"), (ORANGE, BLUE), strict=True):
            ax.plot(
                grid, counts[column].where(counts[column] > 0), style, color=colour, markersize=4, label=name
            )
        count_scale(ax, "y", counts.max(axis=None))
        describe(ax, "background_cor", label)
        ax.sharex(number)
        legend(ax, ax.lines[:2])
    for value in grid[table["suggested"]]:
        for ax in (number, largest, covered):
            ax.axvline(
                value, color=GREY, linestyle="--", linewidth=1, label=f"suggested ({value:g})", zorder=0
            )
    number.locator_params("x", nbins=5)
    legend(number)
    return figure
