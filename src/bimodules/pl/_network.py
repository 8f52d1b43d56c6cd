"""One bimodule as a network."""

from __future__ import annotations

import heapq
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from mudata import MuData

from .. import get
from .._docs import parameters_as_in
from .._messages import count
from .._run.feature_names import check_name_column
from .._validate import check_count, seed_of
from ._canvas import BLUE, ORANGE, RASTER_FROM, canvas, describe, key_entry, legend
from ._data import modalities, shown_names, strongest_edges, title_of
from ._genome import genome
from ._labels import label_points
from ._nodes import between_signals, numbered_nodes, signals_to_draw

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_COLOURS, _MARKERS = (ORANGE, BLUE), "so"
_EDGES_PER_NODE = 20
_NODE_GAP = 0.05


@parameters_as_in(genome)
def network(
    mdata: MuData,
    bimodule: int,
    *,
    n_labels: int = 8,
    name_column: str | None = None,
    max_nodes: int = 400,
    by_signal: bool | None = None,
    key: str = "bsp",
    rng: int | np.random.Generator | None = 0,
    ax: Axes | None = None,
) -> Axes:
    """Draw the network of one bimodule's essential edges, with its hubs named.

    A node's area grows with its degree. Edges of negative correlation are dashed. The title says so where
    only a part is drawn.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run. No positions are needed.
    max_nodes
        Of a larger bimodule, a connected part with this many of the best-connected features is drawn. The
        strongest edges are drawn, up to 20 times this number.
    by_signal
        Whether each signal of :func:`~bimodules.get.signals` is one node, named after its lead. It is joined
        to every feature that any of its members is. By default, where x has over 30 variants and their data
        is there.
    rng
        The seed of the layout.

    Returns
    -------
    The Axes.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> ax = bm.pl.network(mdata, 0)
    """
    check_count("n_labels", n_labels, least=0)
    check_count("max_nodes", max_nodes, least=2)
    title, mods, seed = title_of(mdata, bimodule, key), modalities(mdata, key), seed_of(rng)
    check_name_column(mdata, name_column, key)
    edges = get.edges(mdata, bimodule, key=key)
    signals = signals_to_draw(mdata, bimodule, key, by_signal)
    edges = edges if signals is None else between_signals(edges, signals)
    # With a few signals, nearly all degrees are equal.
    hubs, edges = numbered_nodes(edges, mods, by_degree=signals is None)
    nodes = hubs.loc[_best_connected(hubs["rank"].to_numpy(), edges, max_nodes)]
    inside = edges[edges["x"].isin(nodes.index) & edges["y"].isin(nodes.index)]
    shown = strongest_edges(inside, _EDGES_PER_NODE * max_nodes)
    places = _lay_out(nodes.index, inside, seed)
    if len(shown) < len(edges):
        what = "features" if signals is None else "nodes"
        title += (
            f"\nshowing {len(nodes):,} of {len(hubs):,} {what} and {len(shown):,} of {len(edges):,} edges"
        )

    ax = canvas(ax, *((6.5, 6.5) if len(nodes) > 12 else (5, 4)))
    entries = [*_draw_nodes(ax, nodes, places, mods), *_draw_edges(ax, shown, places)]
    if signals is not None:
        entries[0].set_label(f"{mods[0]}, as {count(signals['lead'].nunique(), 'signal')}")
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.15, 1.15))
    ax.set_axis_off()
    describe(ax, "", "", title)
    legend(ax, entries)
    named = nodes[nodes["rank"] < n_labels].sort_values("rank", kind="stable")
    sizes = {} if signals is None else signals["lead"].value_counts().to_dict()
    texts = [
        shown_names(mdata, mod, [name], name_column)[0]
        + (f" +{sizes[name] - 1:,}" if mod == mods[0] and sizes.get(name, 1) > 1 else "")
        for mod, name in zip(named["modality"], named["feature"], strict=True)
    ]
    colours = [_COLOURS[mods.index(mod)] for mod in named["modality"]]
    label_points(ax, places.loc[named.index].to_numpy(), texts, colours, places.to_numpy())
    return ax


def _best_connected(ranks: np.ndarray, edges: pd.DataFrame, limit: int) -> list[int]:
    """Grow a connected part from node 0, always by the neighbour that ranks best on its own side."""
    if len(ranks) <= limit:
        return list(range(len(ranks)))
    x, y = edges["x"].to_numpy(), edges["y"].to_numpy()
    waiting, seen = [(0, 0)], {0}
    chosen: list[int] = []
    while waiting and len(chosen) < limit:
        chosen.append(node := heapq.heappop(waiting)[1])
        for neighbour in {*y[x == node].tolist(), *x[y == node].tolist()} - seen:
            seen.add(neighbour)
            heapq.heappush(waiting, (ranks[neighbour], neighbour))
    return sorted(chosen)


def _lay_out(nodes: pd.Index, edges: pd.DataFrame, seed: int) -> pd.DataFrame:
    """Place the nodes by springs, with the longer extent level, between -1 and 1."""
    import networkx as nx

    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    # Weaker springs between hubs, or a dense core collapses to a point.
    degree = pd.concat([edges["x"], edges["y"]]).value_counts()
    weights = 1 / np.minimum(degree[edges["x"]].to_numpy(), degree[edges["y"]].to_numpy())
    graph.add_weighted_edges_from(zip(edges["x"], edges["y"], weights, strict=True))
    places = np.array(list(nx.spring_layout(graph, iterations=150, seed=seed % 2**32).values()))
    places = places @ np.linalg.svd(places - places.mean(axis=0), full_matrices=False)[2].T
    low, high = places.min(axis=0), places.max(axis=0)
    extent = np.maximum(high - low, 0.4 * (high - low).max())
    places = (2 * places - low - high) / extent * min(1, 0.2 + len(nodes) / 10)
    return pd.DataFrame(_pushed_apart(places, min(_NODE_GAP, 1 / np.sqrt(len(nodes)))), index=nodes)


def _pushed_apart(places: np.ndarray, gap: float) -> np.ndarray:
    """Part nodes that lie on each other, as variants in tight linkage do."""
    from scipy.spatial import KDTree

    for _ in range(200):
        first, second = KDTree(places).query_pairs(0.98 * gap, output_type="ndarray").T
        if not len(first):
            break
        apart = places[first] - places[second] + 1e-9
        push = 0.4 * apart * (gap / np.linalg.norm(apart, axis=1, keepdims=True) - 1)
        np.add.at(places, first, push)
        np.add.at(places, second, -push)
        places = places.clip(-1.1, 1.1)
    return places


def _draw_nodes(ax: Axes, nodes: pd.DataFrame, places: pd.DataFrame, mods: tuple[str, str]) -> list[Artist]:
    largest = np.clip(900 / np.sqrt(len(nodes)), 30, 110)
    areas = largest * (0.22 + 0.78 * nodes["degree"] / nodes["degree"].max())
    entries = []
    for mod, colour, marker in zip(mods, _COLOURS, _MARKERS, strict=True):
        of_mod = (nodes["modality"] == mod).to_numpy()
        ax.scatter(
            places[0][of_mod],
            places[1][of_mod],
            s=areas[of_mod],
            color=colour,
            marker=marker,
            edgecolors="white",
            linewidths=0.4,
            zorder=3,
            label=mod,
        )
        entries.append(key_entry(mod, colour, marker))
    return entries


def _draw_edges(ax: Axes, edges: pd.DataFrame, places: pd.DataFrame) -> list[Artist]:
    from matplotlib.collections import LineCollection

    entries, crowding = [], np.sqrt(len(edges))
    for label, drawn, colour, style in (
        ("r > 0", edges[edges["r"] > 0], "#AAAAAA", "-"),
        ("r < 0", edges[edges["r"] <= 0], "#777777", "--"),
    ):
        if len(drawn):
            segments = np.stack([places.loc[drawn[side]].to_numpy() for side in "xy"], axis=1)
            # The spanning tree stays in sight, since one edge may be all that joins two parts.
            alpha = np.maximum(min(12 / crowding, 1), 0.7 * drawn["in_tree"].to_numpy())
            width = np.clip(8 / crowding, 0.5, 1.2)
            ax.add_collection(
                LineCollection(
                    list(segments),
                    colors=colour,
                    linestyles=style,
                    linewidths=width,
                    alpha=alpha,
                    rasterized=len(drawn) > RASTER_FROM,
                    label=label,
                )
            )
            entries.append(key_entry(label, colour))
            entries[-1].set(linestyle=style)
    return entries
