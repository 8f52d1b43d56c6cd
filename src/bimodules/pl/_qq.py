"""The null law against permutations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from mudata import MuData
from scipy import special

from .. import get
from ._canvas import BLUE, GREY, INK, ORANGE, PALE, canvas, describe, legend
from ._data import modalities

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def qq(
    mdata: MuData,
    bimodule: int | None = None,
    *,
    n_tests: int = 100_000,
    key: str = "bsp",
    rng: int | np.random.Generator | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the search's p-values for shuffled features against the uniform law that they should follow.

    Points that rise above the band are p-values that are too small: the data has heavy tails, and the search
    may report false bimodules. The band holds 95% of each order statistic of independent uniform values.

    Parameters
    ----------
    mdata, bimodule, n_tests, key, rng
        As for :func:`~bimodules.get.null_p_values`, which computes them. Without a bimodule, only single
        pairs are tested.
    ax
        Where to draw. By default in a new figure.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> bm.tl.bsp(mdata)
    >>> ax = bm.pl.qq(mdata, 0, n_tests=10_000)
    """
    table, (x, y) = (
        get.null_p_values(mdata, bimodule, n_tests=n_tests, key=key, rng=rng),
        modalities(mdata, key),
    )
    # All of the smallest p-values, and ever fewer of the rest, which would only lie on each other.
    ranks = np.unique(np.geomspace(1, n_tests, 400).round().astype(int))
    expected = -np.log10(ranks / (n_tests + 1))
    low, high = (-np.log10(special.betaincinv(ranks, n_tests + 1 - ranks, level)) for level in (0.975, 0.025))
    kinds = {
        "pair": ("single pairs", INK, "o"),
        "x_set": (f"{x} set of bimodule {bimodule}", ORANGE, "s"),
        "y_set": (f"{y} set of bimodule {bimodule}", BLUE, "^"),
    }

    ax = canvas(ax, 4.8, 4.6)
    for name, p_values in table.items():
        label, colour, marker = kinds[name]
        observed = -np.log10(np.maximum(np.sort(p_values)[ranks - 1], np.finfo(float).tiny))
        ax.scatter(expected, observed, 12, color=colour, marker=marker, linewidths=0, label=label, zorder=3)
    ax.fill_between(expected, low, high, color=PALE, linewidth=0, label="95% band")
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1)
    ax.set(xlim=(0, None), ylim=(0, None))
    describe(
        ax,
        "Expected \N{MINUS SIGN}log10 p",
        "Observed \N{MINUS SIGN}log10 p",
        f"The null law against {n_tests:,} shuffles",
    )
    legend(ax, columns=2)
    return ax
