"""One bimodule's strongest members in each sample."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.activity.scores import scores_of
from .._docs import parameters_as_in
from .._drawing import fitting, shorten
from .._run.feature_names import check_name_column
from .._run.reload import member_names, reload_run
from .._run.rows import rows_among
from .._run.selection import select_one
from .._run.weights import as_scores, weighted_members
from .._validate import check_count
from ._canvas import INK, PLAIN, canvas, colour_bar, describe, size_in_points
from ._data import annotation, shown_names, title_of
from ._genome import genome
from ._labels import LINE, text_widths

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_COLUMNS = 400  # about the pixels of a panel


@parameters_as_in(genome)
def samples(
    mdata: MuData,
    bimodule: int,
    groupby: str | pd.Series | None = None,
    *,
    n_features: int = 15,
    name_column: str | None = None,
    key: str = "bsp",
    ax: Axes | None = None,
) -> Axes:
    """Draw one bimodule's strongest members by sample, with the samples in order of its score.

    Values are as the run saw them, transformed and with covariates removed, in standard deviations. Of over
    400 samples, neighbours are averaged. Where a modality is genotypes the figure shows them sample by
    sample, so treat it as you do the data.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run, with the bimodule's data.
    groupby
        An ``obs`` column (a modality's as ``"rna:cell_type"``), or a Series indexed by sample. Categories
        part the samples, each with its name. Numbers order them, in place of the score.
    n_features
        The most members of each modality. Those that go up with the score come first.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> ax = bm.pl.samples(mdata, 0)
    """
    title, number = title_of(mdata, bimodule, key), select_one(mdata, bimodule, key=key)
    check_count("n_features", n_features, least=1)
    check_name_column(mdata, name_column, key)
    members, names, blocks = weighted_members(mdata, key, number), [], []
    with reload_run(mdata, key, member_names(mdata, key, number)) as (_, data):
        problem, score = data.problem, scores_of(data, members, number).mean(axis=0)[0]
        for side, mod in enumerate(problem.mods):
            top = members[members["modality"] == mod].nlargest(n_features, "strength")
            top = top.sort_values("weight", key=np.signbit, kind="stable")
            rows = data.take(side, rows_among(data.names[side], top["feature"]))
            blocks.append(as_scores(problem, rows.astype(np.float64)))
            names += shown_names(mdata, mod, top["feature"], name_column)

    column = None if groupby is None else annotation(mdata, groupby, problem.samples, "groupby")
    groups, across = {"": np.argsort(score)}, "samples, by score"
    if column is not None and column.dtype.kind in "iuf":
        groups = {"": np.lexsort((score, column.to_numpy(float, na_value=np.nan)))[: column.count()]}
        across = f"samples, by {shorten(str(column.name or 'groupby'))}"
    elif column is not None:
        places = column.groupby(column.astype(object).fillna("missing").map(str)).indices
        groups = {
            str(name): rows[np.argsort(score[rows])]
            for name, rows in sorted(places.items(), key=lambda group: score[group[1]].mean())
        }
        across = f"samples, by {shorten(str(column.name or 'group'))} and score"
    values, step = np.vstack(blocks), -(-len(score) // _MOST_COLUMNS)
    bins = [np.array_split(rows, -(-len(rows) // step)) for rows in groups.values()]
    means = np.column_stack([values[:, rows].mean(axis=1) for group in bins for rows in group])
    across += f" (a column is the mean of up to {step:,})" * (step > 1)

    ax = canvas(ax, 6.5 + text_widths(names).max() / 72, 1.9 + 0.15 * max(len(names), 8))
    limit = min(3.0, float(np.quantile(np.abs(means), 0.99)))
    image = ax.imshow(means, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto", interpolation="none")
    colour_bar(ax, image, "Standard deviations", extend="both", fraction=0.06, aspect=25)
    describe(ax, across, f"{problem.mods[1]} (below), {problem.mods[0]} (above)", title)
    widths, labels = np.array([len(group) for group in bins]), [shorten(name, 21) for name in groups]
    ax.axhline(len(blocks[0]) - 0.5, color=INK, linewidth=1.5)
    ax.vlines(widths.cumsum()[:-1] - 0.5, -0.5, len(names) - 0.5, color=INK, linewidth=0.5)
    # With the longest names on first, the layout leaves room for them.
    ax.set_yticks([0], [max(names, key=len)], **PLAIN)
    ax.set_xticks([0], [max(labels, key=len)], rotation=90, **PLAIN)
    (width, height), middles = size_in_points(ax), widths.cumsum() - widths / 2 - 0.5
    shown = fitting(np.arange(len(names)) * height / len(names), LINE, np.zeros(len(names)))
    ax.set_yticks(shown, [names[i] for i in shown], **PLAIN)
    # The groups at both ends are those that stand out.
    shown = fitting(
        middles * width / widths.sum(), LINE, np.abs([score[rows].mean() for rows in groups.values()])
    )
    ax.set_xticks(middles[shown], [labels[i] for i in shown], rotation=90, **PLAIN)
    ax.tick_params(axis="x", length=3 * (len(groups) > 1))
    return ax
