import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mudata import MuData
from support.drawn import dots, labelled, legend_texts, tick_texts
from support.helpers import modality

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
    ax = bm.pl.network(study, 0, n_labels=100, name_column="id", by_signal=False)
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
    first, again = (bm.pl.network(study, 0, n_labels=2, name_column="id", by_signal=False) for _ in range(2))
    hubs = bm.get.hubs(study, 0).groupby("modality", observed=True).head(2)
    assert {text.get_text() for text in first.texts} - {""} == set(hubs["feature"])
    np.testing.assert_array_equal(dots(first, "rna"), dots(again, "rna"))


@pytest.fixture(scope="module")
def two_loci():
    """40 and 20 linked variants, half with the alleles swapped. Both loci raise y0 and y1, and lower y2."""
    rng = np.random.default_rng(0)
    loci, swapped = rng.standard_normal((400, 2)), np.resize([1, -1], 60)
    x = np.repeat(loci, [40, 20], axis=1) * swapped + 0.3 * rng.standard_normal((400, 60))
    y = loci.sum(axis=1, keepdims=True) * [1, 1, -1] + 0.1 * rng.standard_normal((400, 3))
    mdata = MuData({"snps": modality(x, "rs"), "rna": modality(y, "y")})
    bm.tl.bsp(mdata)
    return mdata


def test_a_signal_of_variants_is_one_node_with_the_signs_of_its_lead(two_loci):
    ax, leads = bm.pl.network(two_loci, 0), bm.get.signals(two_loci, 0).set_index("lead")["n_members"]
    assert (sorted(leads), legend_texts(ax)[0]) == ([20, 40], "snps, as 2 signals")
    names = {tuple(text.xy): text.get_text() for text in ax.texts if text.get_text()}
    drawn = {(*sorted((names[a], names[b])), sign) for a, b, sign in drawn_graph(ax).edges(data="sign")}
    r = bm.get.correlations(two_loci, 0)
    assert drawn == {(f"{lead} +{n - 1}", y, np.sign(r.loc[lead, y])) for lead, n in leads.items() for y in r}


def test_without_their_data_variants_are_drawn_apart(two_loci):
    mdata = two_loci.copy()
    mdata.mod["snps"] = mdata["snps"][:, 1:].copy()
    assert len(dots(bm.pl.network(mdata, 0), "snps")) == 60
    with pytest.raises(ValueError, match="lost members"):
        bm.pl.network(mdata, 0, by_signal=True)


def test_part_of_a_large_network_is_connected_and_says_so(extremes):
    ax = bm.pl.network(extremes, 0, max_nodes=200)
    graph = drawn_graph(ax)
    assert (len(graph), graph.number_of_edges(), nx.is_connected(graph)) == (200, 4000, True)
    assert "showing 200 of 540 features and 4,000 of" in ax.get_title()


def test_heatmap_cells_and_dots_match_their_names(study):
    ax = bm.pl.heatmap(study, 0, name_column="id")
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


def test_names_are_symbols_where_there_are_any(study):
    names, symbols = (
        tick_texts(bm.pl.heatmap(study, 0, name_column=column).yaxis) for column in ("id", None)
    )
    known = study["rna"].var["symbol"].dropna()
    assert symbols == [known.get(name, name) for name in names]
    assert 0 < len(set(symbols) & set(names)) < len(names)


@given(st.lists(st.floats(0, 1), max_size=20))
def test_spread_labels_keep_apart_and_inside(centres):
    moved = spread(np.sort(centres), 0.04)
    assert (np.diff(np.concatenate([[-0.02], moved, [1.02]])) >= 0.04 - 1e-9).all()
