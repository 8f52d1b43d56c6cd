"""One bimodule's scores in each sample."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.activity.scores import compute_scores
from .._drawing import shorten
from .._run.selection import select_one
from ._canvas import CATEGORY_COLOURS, GREY, INK, RASTER_FROM, canvas, colour_bar, describe, key_entry, legend
from ._data import annotation, title_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "os^D"
_MOST_CATEGORIES = len(CATEGORY_COLOURS) * len(_MARKERS)


def scores(
    mdata: MuData,
    bimodule: int,
    color: str | pd.Series | None = None,
    *,
    key: str = "bsp",
    ax: Axes | None = None,
) -> Axes:
    """Draw the samples by their score on one bimodule's x features against that on its y features.

    The scores are those of :func:`~bimodules.tl.score`, which need not have run. Their correlation flatters
    the bimodule, since its members were chosen on these samples.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with the bimodule's data.
    bimodule
        Its number.
    color
        What colours the samples: an ``obs`` column (a modality's as ``"rna:cell_type"``), or a Series indexed
        by sample. Numbers get a colour bar. The 28 most common categories get a colour and shape each.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> ax = bm.pl.scores(mdata, 0)
    """
    title = title_of(mdata, bimodule, key)
    problem, values = compute_scores(mdata, key, select_one(mdata, bimodule, key=key))
    x, y = values[:, :, 0]
    column = None if color is None else annotation(mdata, color, problem.samples, "color")

    is_categorical = column is not None and column.dtype.kind not in "iuf"
    n_rows = -(-min(column.nunique(), _MOST_CATEGORIES) // 4) if column is not None and is_categorical else 0
    ax = canvas(ax, 4.8 if column is None else 5.6, 4.4 + 0.2 * n_rows)
    across, up = (f"{mod} score" for mod in problem.mods)
    describe(ax, across, up, f"{title}, r = {np.corrcoef(x, y)[0, 1]:.2f}")
    style = {"s": np.clip(300 / np.sqrt(len(x)), 3, 24), "linewidths": 0, "rasterized": len(x) > RASTER_FROM}
    if column is None:
        ax.scatter(x, y, color=INK, alpha=0.6, label="samples", **style)
    elif is_categorical:
        _draw_categories(ax, x, y, column, style)
    else:
        numbers = column.to_numpy(dtype=float, na_value=np.nan)
        known = np.isfinite(numbers)
        ax.scatter(x[~known], y[~known], color="#CCCCCC", label="missing", **style)
        drawn = ax.scatter(x[known], y[known], c=numbers[known], cmap="viridis", label="samples", **style)
        colour_bar(ax, drawn, shorten(str(column.name or "")))
    return ax


def _draw_categories(
    ax: Axes, x: np.ndarray, y: np.ndarray, column: pd.Series, style: dict[str, Any]
) -> None:
    coded = pd.Categorical(column).remove_unused_categories()
    sizes = np.bincount(coded.codes[coded.codes >= 0])
    named = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_CATEGORIES])
    entries = []
    for i, code in enumerate(named):
        shape, colour = divmod(i, len(CATEGORY_COLOURS))
        chosen, label = coded.codes == code, shorten(str(coded.categories[code]), 21)
        look: dict[str, Any] = {"color": CATEGORY_COLOURS[colour], "marker": _MARKERS[shape]}
        # Rare categories go on top, where common ones cannot hide them.
        ax.scatter(
            x[chosen], y[chosen], label=label, zorder=2 - sizes[code] / len(x), alpha=0.85, **look, **style
        )
        entries.append(key_entry(label, look["color"], look["marker"]))
    if (rest := ~np.isin(coded.codes, named)).any():
        label = "missing" if len(named) == len(sizes) else "others"
        ax.scatter(x[rest], y[rest], color=GREY, alpha=0.4, label=label, zorder=0.9, **style)
        entries.append(key_entry(label, GREY, "o"))
    legend(ax, entries, columns=4 if max(len(str(entry.get_label())) for entry in entries) <= 12 else 3)
