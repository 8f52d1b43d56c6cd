import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.drawn import dots, labelled, tick_texts

import bimodules as bm
from bimodules.pl._labels import spread


def drawn_graph(ax):
    return nx.Graph(
        (*map(tuple, segment), {"sign": 1 if lines.get_label() == "r > 0" else -1})
        for lines in ax.collections
        if lines.get_label().startswith("r ")
        for segment in lines.get_segments()
    )


def test_network_draws_the_essential_edges_between_the_named_nodes(study):
    ax = bm.pl.network(study, 0, n_labels=100)
    graph, edges = drawn_graph(ax), bm.get.edges(study, 0)
    assert set(graph) == {*map(tuple, dots(ax, "snps")), *map(tuple, dots(ax, "rna"))}
    names = {tuple(text.xy): text.get_text() for text in ax.texts if text.get_text()}
    assert len(names) > 0.8 * len(graph)
    drawn = {
        (frozenset((names[a], names[b])), sign) for a, b, sign in graph.subgraph(names).edges(data="sign")
    }
    named = edges[edges["x"].isin(names.values()) & edges["y"].isin(names.values())]
    assert drawn == {(frozenset((x, y)), np.sign(r)) for x, y, r in named[["x", "y", "r"]].to_numpy()}
    assert graph.number_of_edges() == len(edges)


def test_network_names_the_hubs_and_repeats(study):
    first, again = (bm.pl.network(study, 0, n_labels=2) for _ in range(2))
    hubs = bm.get.hubs(study, 0).groupby("modality", observed=True).head(2)
    assert {text.get_text() for text in first.texts} - {""} == set(hubs["feature"])
    np.testing.assert_array_equal(dots(first, "rna"), dots(again, "rna"))


def test_part_of_a_large_network_is_connected_and_says_so(extremes):
    ax = bm.pl.network(extremes, 0, max_nodes=200)
    graph = drawn_graph(ax)
    assert (len(graph), graph.number_of_edges(), nx.is_connected(graph)) == (200, 4000, True)
    assert "showing 200 of 540 features and 4,000 of" in ax.get_title()


def test_heatmap_cells_and_dots_match_their_names(study):
    ax = bm.pl.heatmap(study, 0)
    x, y = tick_texts(ax.xaxis), tick_texts(ax.yaxis)
    np.testing.assert_array_equal(ax.images[0].get_array(), bm.get.correlations(study, 0).loc[x, y].T)
    marked = {(x[int(column)], y[int(row)]) for column, row in dots(ax, "essential")}
    assert marked == set(map(tuple, bm.get.edges(study, 0)[["x", "y"]].to_numpy()))
    assert labelled(ax, "essential").get_sizes()[0] > 4


def test_a_large_heatmap_is_clustered_and_fades_the_other_pairs(extremes):
    image = bm.pl.heatmap(extremes, 0).images[0]
    r, row = np.asarray(image.get_array()), bm.get.bimodules(extremes, 0).iloc[0]
    assert np.count_nonzero(np.diff(np.sign(r[0]))) == np.count_nonzero(np.diff(np.sign(r[:, 0]))) == 1
    full = image.get_alpha() == 1
    assert full.sum() == row["n_edges"] < r.size
    assert np.abs(r[full]).min() > np.abs(r[~full]).max()


def test_names_come_from_a_column_where_it_has_them(study):
    names, symbols = (tick_texts(bm.pl.heatmap(study, 0, name_column=own).yaxis) for own in (None, "symbol"))
    known = study["rna"].var["symbol"].dropna()
    assert symbols == [known.get(name, name) for name in names]
    assert 0 < len(set(symbols) & set(names)) < len(names)


@given(st.lists(st.floats(0, 1), max_size=20))
def test_spread_labels_keep_apart_and_inside(centres):
    moved = spread(np.sort(centres), 0.04)
    assert (np.diff(np.concatenate([[-0.02], moved, [1.02]])) >= 0.04 - 1e-9).all()
