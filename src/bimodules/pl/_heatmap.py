"""One bimodule's cross-correlations."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from mudata import MuData

from .. import get
from .._docs import parameters_as_in
from .._drawing import fitting
from .._run.feature_names import check_name_column
from ._canvas import PLAIN, canvas, colour_bar, describe, key_entry, legend, size_in_points
from ._data import shown_names, title_of
from ._genome import genome
from ._labels import LINE, text_widths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SMALLEST_DOTTED_CELL = 3.0
_FADED = 0.4


@parameters_as_in(genome)
def heatmap(
    mdata: MuData, bimodule: int, *, name_column: str | None = None, key: str = "bsp", ax: Axes | None = None
) -> Axes:
    """Draw one bimodule's cross-correlations, clustered, with its essential edges marked.

    Columns are x features and rows y features, each ordered by average linkage on their correlations. An
    essential edge has a dot or, where cells are too small for dots, is in full colour while the others are
    faded. Where not all names fit, those of the best-connected features are shown.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run. The bimodule's data is needed, but no positions.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> ax = bm.pl.heatmap(mdata, 0)
    """
    title = title_of(mdata, bimodule, key)
    check_name_column(mdata, name_column, key)
    r, edges = get.correlations(mdata, bimodule, key=key).T, get.edges(mdata, bimodule, key=key)
    r = r.iloc[_clustered(r.to_numpy()), _clustered(r.to_numpy().T)]
    essential = np.zeros(r.shape, dtype=bool)
    essential[r.index.get_indexer(edges["y"]), r.columns.get_indexer(edges["x"])] = True
    threshold = get.bimodules(mdata, bimodule, key=key)["connectivity_threshold"].item()
    x, y = (shown_names(mdata, names.name, names, name_column) for names in (r.columns, r.index))
    longest_x, longest_y = (max(names, key=len) for names in (x, y))
    room_x, room_y = text_widths([longest_x, longest_y]) / 72

    ax = canvas(
        ax, np.clip(0.2 * len(x), 2.2, 5.5) + room_y + 1.5, np.clip(0.2 * len(y), 1.3, 5.5) + room_x + 1
    )
    limit = float(r.abs().max(axis=None))
    image = ax.imshow(
        r.to_numpy(),
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        aspect="auto",
        interpolation="none",
    )
    _draw_colour_bar(ax, image, threshold)
    ax.spines[["top", "right"]].set_visible(True)
    describe(ax, r.columns.name, r.index.name, title)
    ax.set_xticks([0], [longest_x], rotation=90, **PLAIN)
    ax.set_yticks([0], [longest_y], **PLAIN)
    legend(ax, [key_entry(f"essential edge: |r| ≥ {threshold:.2f}", "black", "o", 3)])

    cells = np.array(size_in_points(ax)) / r.shape[::-1]
    if cells.min() >= _SMALLEST_DOTTED_CELL:
        rows, columns = np.nonzero(essential)
        diameter = min(0.45 * cells.min(), 5)
        ax.scatter(
            columns,
            rows,
            s=diameter**2,
            color="black",
            edgecolors="white",
            linewidths=diameter / 8,
            label="essential",
        )
    else:
        image.set_alpha(np.where(essential, 1, _FADED))
        legend(ax, [key_entry(f"faded: not essential, |r| < {threshold:.2f}", "none")])
    for along, (axis, names) in enumerate(((ax.xaxis, x), (ax.yaxis, y))):
        shown = fitting(np.arange(len(names)) * cells[along], LINE, essential.sum(axis=along))
        axis.set_ticks(shown, [names[i] for i in shown], rotation=90 * (1 - along), **PLAIN)
        if len(shown) < len(names):
            axis.label.set_text(f"{axis.label.get_text()} ({len(shown):,} of {len(names):,} named)")
    return ax


def _clustered(rows: np.ndarray) -> np.ndarray:
    from scipy.cluster import hierarchy
    from scipy.spatial.distance import squareform

    if len(rows) < 3:
        return np.arange(len(rows))
    # One product is many times quicker than scipy's pdist.
    squares = (rows**2).sum(axis=1)
    distances = squareform(squares[:, None] + squares - 2 * rows @ rows.T, checks=False)
    tree = hierarchy.linkage(np.sqrt(np.maximum(distances, 0)), "average", optimal_ordering=len(rows) <= 300)
    return hierarchy.leaves_list(tree)


def _draw_colour_bar(ax: Axes, image: Any, threshold: float) -> None:
    from matplotlib.cm import ScalarMappable

    bar = colour_bar(ax, ScalarMappable(image.norm, image.cmap), "Correlation r", fraction=0.1, aspect=25)
    bar.ax.hlines([-threshold, threshold], 0, 1, colors="black", linewidth=1)
