import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.stored_runs import plant, with_var

import bimodules as bm

NAMES = [f"f{i}" for i in range(8)]  # the same in both modalities
SETS = st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True)


@given(bimodules=st.lists(st.tuples(SETS, SETS), min_size=1, max_size=5))
def test_degree_and_clustering_are_those_of_networkx(bimodules):
    hubs = bm.get.hubs(plant(with_var(NAMES, NAMES), bimodules))
    graph = nx.Graph((("snps", x), ("rna", y)) for xs, ys in bimodules for x in xs for y in ys)
    table = hubs.set_index(["modality", "feature"])
    assert table["degree"].to_dict() == dict(graph.degree)
    assert table["clustering"].to_dict() == pytest.approx(nx.bipartite.clustering(graph))
    assert hubs["degree"].is_monotonic_decreasing
    for (mod, name), n in table["n_bimodules"].items():
        assert n == sum(name in sides[mod == "rna"] for sides in bimodules)


def test_a_hub_with_more_partners_than_one_block_holds():
    snps = [f"s{i}" for i in range(2100)]
    mdata = plant(with_var(snps, ["a", "b"]), [(snps, ["a"]), (snps[-1:], ["b"])])
    clustering = bm.get.hubs(mdata).set_index("feature")["clustering"]
    np.testing.assert_allclose(clustering[snps], [2098.5 / 2099] * 2099 + [0.5])


def test_a_sparse_network():
    names = [f"f{i}" for i in range(40)]
    chain = [(names[i : i + 2], names[i : i + 1]) for i in range(39)]
    mdata = plant(with_var(names, names), chain)
    clustering = bm.get.hubs(mdata).set_index(["modality", "feature"])["clustering"]
    assert clustering.to_dict() == pytest.approx(nx.bipartite.clustering(bm.get.graph(mdata)))


def test_selection_and_strength():
    mdata = plant(with_var("ab", "cd"), [("ab", "c"), ("a", "d")], n_representatives=1)
    mdata.uns["bsp"]["edges"]["r"] = [0.4, -0.8, 0.5]
    hubs = bm.get.hubs(mdata)
    assert list(hubs["feature"]) == ["c", "b", "a"]
    assert list(hubs["mean_abs_r"]) == pytest.approx([0.6, 0.8, 0.4])
    assert set(bm.get.hubs(mdata, 1)["feature"]) == {"a", "d"}
    assert len(bm.get.hubs(mdata, which="all")) == 4
    assert bm.get.hubs(mdata, []).shape == (0, 6)
