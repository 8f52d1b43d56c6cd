"""The null distribution against permutations."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from mudata import MuData
from scipy import special

from .. import get
from .._docs import parameters_as_in
from ._canvas import BLUE, GREY, INK, ORANGE, canvas, describe, key_entry, legend
from ._data import modalities

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@parameters_as_in(get.null_p_values)
def qq(
    mdata: MuData,
    bimodule: int | None = None,
    *,
    n_shuffles: int = 100_000,
    key: str = "bsp",
    rng: int | np.random.Generator | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the search's p-values for shuffled features against the uniform distribution.

    Points that rise above the band are p-values that are too small: the data has heavy tails, and the search
    may report false bimodules. Independent tests would keep 95% of the points in the bands: one for the
    pairs, and a shorter one for the sets, which have fewer tests.

    :func:`~bimodules.get.null_p_values` computes them. Without a bimodule, only single pairs are tested.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> bm.tl.bsp(mdata)
    >>> ax = bm.pl.qq(mdata, 0, n_shuffles=1000)
    """
    table = get.null_p_values(mdata, bimodule, n_shuffles=n_shuffles, key=key, rng=rng)
    x, y = modalities(mdata, key)
    kinds = {
        "pair": ("single pairs", INK, "o"),
        "x_set": (f"{x} set of bimodule {bimodule}", ORANGE, "s"),
        "y_set": (f"{y} set of bimodule {bimodule}", BLUE, "^"),
    }

    ax, entries = canvas(ax, 4.8, 4.6), []
    for name, rows in table.groupby("test"):
        label, colour, marker = kinds[name]
        expected, observed = (
            -np.log10(rows["expected"]),
            -np.log10(rows["p_value"].clip(lower=np.finfo(float).tiny)),
        )
        ax.scatter(expected, observed, 12, color=colour, marker=marker, linewidths=0, label=label, zorder=3)
        entries.append(key_entry(label, colour, marker, 4))
        if name != "y_set":  # which has the band of x_set
            shape = rows["rank"], rows["n_tests"] + 1 - rows["rank"]
            low, high = (-np.log10(special.betaincinv(*shape, level)) for level in (0.975, 0.025))
            band = ax.fill_between(expected, low, high, color=GREY, alpha=0.2, linewidth=0, label="95% band")
    ax.axline((0, 0), slope=1, color=GREY, linewidth=1)
    ax.set(xlim=(0, None), ylim=(0, None))
    describe(
        ax,
        "Expected \N{MINUS SIGN}log10 p",
        "Observed \N{MINUS SIGN}log10 p",
        f"The null distribution against {n_shuffles:,} shuffles",
    )
    legend(ax, [*entries, band], columns=2)
    return ax
