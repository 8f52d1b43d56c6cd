"""The engine against the plain float64 method."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.helpers import assert_same_tables, found_sets, planted_arrays, run, two_modalities
from support.plain_bsp import PlainBSP, is_connected, plain_overlap

import bimodules as bm
from bimodules._engine.kernels import product

pytestmark = pytest.mark.filterwarnings("ignore:Giant", "ignore:Heavy")


def found_positions(mdata):
    return [tuple(frozenset(int(name[1:]) for name in side) for side in pair) for pair in found_sets(mdata)]


def assert_agrees(x, y, *, covariates=None, max_iter=20, max_size=None, **options):
    mdata = two_modalities(x, y)
    table = None if covariates is None else pd.DataFrame(covariates, index=mdata.obs_names)
    bm.tl.bsp(mdata, covariates=table, max_iter=max_iter, max_size=max_size, **options)
    plain = PlainBSP(x, y, covariates=covariates, **options)
    seeds_of, endings = plain.run(max_iter, max_size)

    table, found = bm.get.bimodules(mdata, which="all"), found_positions(mdata)
    assert dict(zip(found, table["n_seeds"], strict=True)) == seeds_of
    assert Counter(mdata.uns["bsp"]["stats"]["searches"]) == endings
    np.testing.assert_allclose(table["log10_p"], [plain.log10_p(*pair) for pair in found], rtol=1e-5)
    np.testing.assert_allclose(
        table["rms_cor"], [np.sqrt((plain.block(*p) ** 2).mean()) for p in found], atol=1e-6
    )
    assert table["minimal"].tolist() == [
        not any(other != (a, b) and other[0] <= a and other[1] <= b for other in found) for a, b in found
    ]
    if found:
        rules = {"n_groups": math.ceil, "rule": "centrality"} if options.get("flavor") == "cbce" else {}
        effective, groups = plain_overlap(seeds_of, **rules)
        assert mdata.uns["bsp"]["stats"]["effective_number"] == pytest.approx(effective)
        assert table["representative"].sum() == len(groups)
        for group, members in table.groupby("group").groups.items():
            assert found[group] in groups[frozenset(found[i] for i in members)]
    return mdata, endings


@pytest.fixture(params=["integers", "floats"])
def either_product(request, monkeypatch):
    if request.param == "integers" and not product.use_integers:
        pytest.skip("needs a processor with AVX-512 VNNI")
    monkeypatch.setattr(product, "use_integers", request.param == "integers")


@pytest.mark.usefixtures("either_product")
@given(
    seed=st.integers(0, 10**6),
    alpha=st.sampled_from([0.01, 0.05, 0.3]),
    flavor=st.sampled_from(["standard", "cbce"]),
    n_covariates=st.sampled_from([0, 3]),
    n_removed=st.sampled_from([0, 2]),
    background_cor=st.sampled_from([0, 0, 0.1]),
)
def test_same_as_the_plain_method(seed, n_covariates, **options):
    x, y = planted_arrays(seed)
    assert_agrees(x, y, covariates=x[:, :n_covariates] ** 2 if n_covariates else None, **options)


@pytest.mark.usefixtures("either_product")
@pytest.mark.parametrize(
    "sizes",
    [
        pytest.param(
            {"n": 25, "p": 500, "q": 30, "n_factors": 2}, id="sets larger than the sample, over two tiles"
        ),
        pytest.param({"n": 300, "p": 12, "q": 280, "n_factors": 5}, id="more samples than features"),
    ],
)
def test_same_as_the_plain_method_in_other_shapes(sizes):
    mdata, _ = assert_agrees(*planted_arrays(3, **sizes), alpha=0.1)
    assert bm.get.bimodules(mdata)[["n_x", "n_y"]].max(axis=None) > 25


def test_every_ending_is_counted_as_in_the_plain_method():
    endings = Counter()
    for seed, options in (
        (0, {"max_size": 2, "alpha": 0.3}),
        (109, {"max_iter": 2, "alpha": 0.6}),
        (109, {"alpha": 0.6}),
    ):
        endings += assert_agrees(*planted_arrays(seed, n=20, p=40), **options)[1]
    assert set(endings) == {"stable", "empty", "too_large", "out_of_iterations", "cycled"}


@given(seed=st.integers(0, 10**6))
def test_results_are_fixed_points_held_together_by_just_their_essential_edges(seed):
    x, y = planted_arrays(seed)
    x[:, 1] = x[:, 0]  # a duplicate marker, whose edges tie
    mdata, plain = two_modalities(x, y), PlainBSP(x, y)
    bm.tl.bsp(mdata)
    for number, (a, b) in enumerate(found_positions(mdata)):
        assert (plain.step(1, b), plain.step(0, a)) == (a, b)
        r, row, edges = (
            plain.block(a, b),
            bm.get.bimodules(mdata, number).iloc[0],
            bm.get.edges(mdata, number),
        )
        essential = np.abs(r) >= row["connectivity_threshold"] - 1e-6
        assert is_connected(essential)
        assert not is_connected(np.abs(r) > row["connectivity_threshold"] + 1e-6)
        expected = {(f"x{sorted(a)[i]}", f"y{sorted(b)[j]}"): r[i, j] for i, j in np.argwhere(essential)}
        assert edges.set_index(["x", "y"])["r"].to_dict() == pytest.approx(expected, abs=1e-6)
        assert row["tree_multiplicity"] == len(edges) / (len(a) + len(b) - 1)


@pytest.mark.usefixtures("either_product")
@pytest.mark.parametrize("nudge", [-2e-6, 2e-6])
def test_a_pair_nearer_its_threshold_than_screening_can_see_is_decided_rightly(nudge):
    n, alpha = 200, 0.03
    r = np.sqrt(stats.beta.isf(alpha, 0.5, (n - 2) / 2) * (1 + nudge))
    for seed in range(5):
        basis = np.linalg.qr(np.column_stack([np.ones(n), np.random.default_rng(seed).normal(size=(n, 2))]))[
            0
        ]
        mdata = two_modalities(basis[:, [1]], r * basis[:, [1]] + np.sqrt(1 - r**2) * basis[:, [2]])
        bm.tl.bsp(mdata, alpha=alpha)
        assert mdata.uns["bsp"]["stats"]["searches"]["stable"] == (2 if nudge > 0 else 0)


def test_ranking_is_the_search_on_normal_scores():
    x, y = planted_arrays(0)
    scores = stats.norm.ppf((stats.rankdata(y, axis=0) - 0.5) / len(y))
    ranked = run(two_modalities(x, np.exp(y)), transform={"y": "rank"})
    assert_same_tables(ranked, run(two_modalities(x, scores)), atol=1e-7)


def test_named_seeds_end_where_the_plain_searches_do():
    x, y = planted_arrays(0)
    mdata, plain = two_modalities(x, y), PlainBSP(x, y)
    bm.tl.bsp(mdata, seeds=[*(f"x{i}" for i in range(12)), "y3", "y4"])
    ends = [
        plain.search(side, seed, 20, 5000) for side, own in enumerate((range(12), (3, 4))) for seed in own
    ]
    expected = Counter(end for end in ends if end in plain.run()[0])
    assert expected
    assert (
        dict(zip(found_positions(mdata), bm.get.bimodules(mdata, which="all")["n_seeds"], strict=True))
        == expected
    )


def test_fewer_seeds_find_some_of_the_same_bimodules():
    mdata = bm.datasets.simulate(100, 800, 200, 6)
    bm.tl.bsp(mdata)
    bm.tl.bsp(mdata, seeds={"x": 0.1}, key_added="fraction")
    bm.tl.bsp(mdata, skip_covered_seeds=True, key_added="skipping")
    assert sum(mdata.uns["fraction"]["stats"]["searches"].values()) == 80 + 200
    searches = mdata.uns["skipping"]["stats"]["searches"]
    assert searches["skipped"] > searches["stable"]
    assert sum(searches.values()) == 1000
    for key in ("fraction", "skipping"):
        assert (
            set(found_sets(mdata, which="representative"))
            <= set(found_sets(mdata, key))
            <= set(found_sets(mdata))
        )


def test_too_many_edges_are_stored_for_representatives_only(monkeypatch):
    mdata = bm.datasets.simulate(80, 900, 500, 8)
    bm.tl.bsp(mdata, key_added="whole")
    monkeypatch.setattr("bimodules._run.result_tables._MAX_OTHER_EDGES", 0)
    with pytest.warns(UserWarning, match="Too many edges"):
        bm.tl.bsp(mdata)
    assert bm.get.bimodules(mdata, which="all").equals(bm.get.bimodules(mdata, key="whole", which="all"))
    with pytest.warns(UserWarning, match="stored none for the bimodules"):
        assert bm.get.edges(mdata, which="all").equals(bm.get.edges(mdata, key="whole"))
