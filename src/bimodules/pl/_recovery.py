"""How well planted bimodules were recovered."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from mudata import MuData

from .. import get
from ._canvas import BLUE, VERMILION, canvas, count_scale, describe, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def recovery(mdata: MuData, *, key: str = "bsp", ax: Axes | None = None) -> Axes:
    """Draw how well each planted bimodule was recovered, by Jaccard and recall, against its strength.

    For a truth of your own, which has no strength, they are drawn against its geometric mean size.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.recovery` has run.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> bm.tl.bsp(mdata)
    >>> table = bm.tl.recovery(mdata)
    >>> ax = bm.pl.recovery(mdata)
    """
    table = get.recovery(mdata, key=key)
    ax = canvas(ax, 4.8, 3.8)
    if "strength" in table:
        along, label = table["strength"], "Strength (root mean square of true correlations)"
    else:
        along, label = np.sqrt(table["n_x"] * table["n_y"]), "Geometric mean size (features)"
        count_scale(ax, "x", along.max())
    jaccard, recall = table["jaccard"], table["recall"]
    ax.scatter(along, jaccard, 16, color=BLUE, linewidths=0, label=f"Jaccard (mean {jaccard.mean():.2f})")
    ax.scatter(
        along,
        recall,
        48,
        marker="s",
        facecolors="none",
        edgecolors=VERMILION,
        linewidths=0.8,
        label=f"recall (mean {recall.mean():.2f})",
    )
    ax.set_ylim(-0.04, 1.04)
    describe(ax, label, "Agreement with the best match", "Recovery of planted bimodules")
    legend(ax)
    return ax
