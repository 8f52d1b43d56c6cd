"""One bimodule's essential edges over the genome."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from mudata import MuData

from .. import get
from .._drawing import fitting
from .._messages import count
from .._run.feature_names import check_name_column
from .._validate import check_count
from ._canvas import (
    GREY,
    INK,
    LOCALITY_COLOURS,
    PLAIN,
    RASTER_FROM,
    SMALL,
    canvas,
    describe,
    key_entry,
    legend,
    size_in_points,
)
from ._chromosomes import Layout, placed_features
from ._data import modalities, shown_names, strongest_edges, title_of
from ._labels import LINE, spread, text_widths

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_LEADER = 16
"""Points from a track to its labels."""


def genome(
    mdata: MuData,
    bimodule: int,
    *,
    n_labels: int = 20,
    name_column: str | None = None,
    max_edges: int = 3000,
    key: str = "bsp",
    ax: Axes | None = None,
) -> Axes:
    """Draw one bimodule's essential edges between two copies of the chromosomes that it involves.

    The features of x are below and those of y above, so cis edges stand nearly upright. A bimodule on one
    chromosome is shown close up. Features with no position are left out, and counted in the title.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` and :func:`~bimodules.tl.annotate_locality` have run.
    bimodule
        Its number.
    n_labels
        The most features to name on each side. Those with the most edges go first, of each locus and then of
        all.
    name_column
        A column of ``var`` with the names to show. By default gene symbols, where ``var`` has them. A
        feature without one keeps its own name.
    max_edges
        Of more cis or distal edges than this, the strongest are drawn, and enough to reach every feature.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> bm.tl.annotate_locality(mdata)
    >>> ax = bm.pl.genome(mdata, 0)
    """
    check_count("n_labels", n_labels, least=0)
    check_count("max_edges", max_edges, least=1)
    title, mods = title_of(mdata, bimodule, key), modalities(mdata, key)
    check_name_column(mdata, name_column, key)
    tested, edges = placed_features(mdata, key), get.edges(mdata, bimodule, key=key)
    if "locality" not in edges:
        raise KeyError(
            "The edges are not yet told apart as cis and distal. Run bm.tl.annotate_locality(mdata) first."
        )
    hubs = get.hubs(mdata, bimodule, key=key)
    ranked = [pd.Index(hubs["feature"][hubs["modality"] == mod]) for mod in mods]
    sides = [table.loc[names[names.isin(table.index)]] for table, names in zip(tested, ranked, strict=True)]
    members, everything = pd.concat(sides), pd.concat(tested)
    if members.empty:
        raise ValueError(f"No feature of bimodule {bimodule} has a position. bm.pl.network needs none.")
    involved = members["normal_chrom"].unique()
    layout = Layout(members if len(involved) == 1 else everything[everything["normal_chrom"].isin(involved)])
    places = [layout.place(table) for table in sides]
    if n_unplaced := len(hubs) - len(members):
        title += f" ({count(n_unplaced, 'feature')} with no position)"

    ax = canvas(ax, 8, 5.2)
    entries = _draw_edges(
        ax, edges[edges["x"].isin(places[0].index) & edges["y"].isin(places[1].index)], places, max_edges
    )
    _draw_tracks(ax, layout, places)
    ax.set_yticks([0, 1], mods, **PLAIN)
    describe(ax, layout.title[0].upper() + layout.title[1:], "Modality", title)
    legend(ax, entries)
    layout.mark(ax, "x")
    n_labels = min(n_labels, int(0.95 * size_in_points(ax)[0] / LINE))
    named = [_to_name(placed, layout, n_labels) for placed in places]
    texts = [
        shown_names(mdata, mod, placed.index, name_column) for mod, placed in zip(mods, named, strict=True)
    ]
    _draw_labels(ax, named, texts)
    return ax


def _draw_edges(ax: Axes, edges: pd.DataFrame, places: list[pd.Series], max_edges: int) -> list[Artist]:
    from matplotlib.collections import LineCollection

    entries = []
    for locality, colour in LOCALITY_COLOURS.items():
        if not (n_all := int((edges["locality"] == locality).sum())):
            continue
        drawn = strongest_edges(edges[edges["locality"] == locality], max_edges)
        ends = [
            np.column_stack([places[side][drawn[name]], np.full(len(drawn), side)])
            for side, name in enumerate("xy")
        ]
        crowding = np.sqrt(len(drawn))
        lines = LineCollection(
            list(np.stack(ends, axis=1)),
            colors=colour,
            linewidths=np.clip(8 / crowding, 0.4, 1.4),
            alpha=np.clip(8 / crowding, 0.12, 0.9),
            label=locality,
            rasterized=len(drawn) > RASTER_FROM,
        )
        ax.add_collection(lines)
        of_all = f"strongest {len(drawn):,} of " if len(drawn) < n_all else ""
        entries.append(key_entry(f"{locality} ({of_all}{count(n_all, 'edge')})", colour))
    return entries[::-1]


def _draw_tracks(ax: Axes, layout: Layout, places: list[pd.Series]) -> None:
    shades = [("#BBBBBB", "#DADADA")[i % 2] for i in range(len(layout.names))]
    for side, placed in enumerate(places):
        ax.hlines([side] * len(shades), layout.starts, layout.ends, colors=shades, linewidth=8, zorder=3)
        ax.scatter(
            placed,
            np.full(len(placed), side),
            s=64,
            marker="|",
            color=INK,
            linewidths=1 if len(placed) < 200 else 0.3,
            zorder=4,
            clip_on=False,
        )
    # Bands lead the eye past the names, down to the axis.
    for start, end in zip(layout.starts[1::2], layout.ends[1::2], strict=True):
        ax.axvspan(start, end, color="#F5F5F5", linewidth=0, zorder=0)
    ax.set_xlim(layout.limits)
    ax.spines["left"].set_visible(False)
    ax.tick_params("y", length=0)


def _to_name(places: pd.Series, layout: Layout, n_labels: int) -> pd.Series:
    """Choose from features in order of rank. Half go to distinct loci, lest one block take all."""
    ranks = np.arange(len(places))
    leads = fitting(places.to_numpy(), np.ptp(layout.limits) / 40, -ranks)[: n_labels // 2]
    chosen = np.concatenate([leads, np.setdiff1d(ranks, leads)])[:n_labels]
    return places.iloc[chosen].sort_values(kind="stable")


def _draw_labels(ax: Axes, named: list[pd.Series], texts: list[list[str]]) -> None:
    """Write names upright beyond each track, spread apart and tied to their places."""
    (width, height), (left, right) = size_in_points(ax), ax.get_xlim()
    room = [text_widths(labels).max(initial=0) + 6 + _LEADER * bool(labels) for labels in texts]
    if height - sum(room) < 30:  # a panel too low for names
        named, texts, room = [], [], [6, 6]
    between = max(height - sum(room), 1)
    ax.set_ylim(-room[0] / between, 1 + room[1] / between)
    for side, (places, labels) in enumerate(zip(named, texts, strict=True)):
        outwards = (2 * side - 1) / between
        moved = left + (right - left) * spread(
            (places.to_numpy() - left) / (right - left), 1.03 * LINE / width
        )
        for place, at, text in zip(places, moved, labels, strict=True):
            ax.plot(
                [place, at, at], side + outwards * np.array([4, _LEADER - 4, _LEADER - 2]), color=GREY, lw=0.5
            )
            ax.text(
                at,
                side + outwards * _LEADER,
                text,
                rotation=90,
                ha="center",
                va="bottom" if side else "top",
                fontsize=SMALL,
                **PLAIN,
            ).set_in_layout(False)
