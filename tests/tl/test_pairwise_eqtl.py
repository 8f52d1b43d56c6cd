from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from scipy import stats
from support.stored_runs import assert_same_table, saved_copies

import bimodules as bm

N, WINDOW = 120, 2500


def make(effect):
    """Three blocks of linked SNPs, each acting on four genes, with a covariate that moves everything."""
    rng = np.random.default_rng(1)
    age, causes = rng.normal(size=(N, 1)), rng.normal(size=(N, 3))
    x, y = rng.normal(size=(N, 60)) + age, rng.normal(size=(N, 30)) + age
    x[:, :18] += np.repeat(causes, 6, axis=1)
    y[:, :12] += effect * np.repeat(causes, 4, axis=1) * [*[1.5] * 4, *[0.6] * 8]
    obs = pd.DataFrame(index=[f"d{i}" for i in range(N)])
    snps = pd.DataFrame({"chrom": "1", "pos": np.arange(1, 61) * 500}, index=[f"s{i}" for i in range(60)])
    rna = pd.DataFrame({"chrom": "chr1", "pos": np.arange(1, 31) * 1000}, index=[f"g{i}" for i in range(30)])
    mdata = MuData({"snps": AnnData(x, obs.copy(), snps), "rna": AnnData(y, obs.copy(), rna)})
    mdata.obsm["age"] = age
    bm.tl.bsp(mdata, covariates="age", varp=False)
    return mdata


@pytest.fixture(scope="module")
def searched():
    return make(effect=1)


@pytest.fixture
def mdata(searched):
    return searched.copy()


def regressions(mdata):
    """Every pair by least squares, with the scans that find it."""
    rows = []
    for x, values in mdata["snps"].to_df().items():
        design = np.column_stack([values, np.ones(N), mdata.obsm["age"]])
        slopes, squares, *_ = np.linalg.lstsq(design, mdata["rna"].X)
        t = slopes[0] / np.sqrt(squares / (N - 3) * np.linalg.inv(design.T @ design)[0, 0])
        distance = mdata["snps"].var.at[x, "pos"] - mdata["rna"].var["pos"].to_numpy()
        p, r = 2 * stats.t.sf(np.abs(t), N - 3), t / np.sqrt(t**2 + N - 3)
        rows.append(
            pd.DataFrame({"x": x, "y": mdata["rna"].var_names, "r": r, "p_value": p, "distance": distance})
        )
    table = pd.concat(rows).set_index(["x", "y"])
    table["local"] = table["distance"].abs() <= WINDOW
    table["trans"], table["cis"] = stats.false_discovery_control(table["p_value"]) <= 0.05, table["local"]
    table.loc[table["local"], "cis"] = stats.false_discovery_control(table["p_value"][table["local"]]) <= 0.05
    return table.assign(both=table["cis"] | table["trans"])


def assert_same_pairs(mdata):
    expected, found = regressions(mdata), bm.get.eqtls(mdata).set_index(["x", "y"])
    assert set(found.index) == set(expected.index[expected["both"]])
    expected = expected.loc[found.index]
    numbers = ["r", "p_value", "distance"]
    np.testing.assert_allclose(found[numbers], expected[numbers], rtol=1e-4)
    np.testing.assert_array_equal(found[["cis_scan", "trans_scan"]], expected[["cis", "trans"]])


def test_the_scans_are_regressions_with_bh(mdata):
    bm.tl.pairwise_eqtl(mdata, window=WINDOW)
    assert_same_pairs(mdata)
    expected, summary = regressions(mdata), bm.get.eqtl_summary(mdata)
    assert summary["n_tests"].tolist() == [expected["local"].sum(), 1800, pd.NA]
    for name, tested in (("cis", expected[expected["local"]]), ("trans", expected)):
        assert (tested["r"].abs() >= summary.at[name, "r_threshold"]).equals(tested[name])
    assert bm.get.eqtls(mdata)["r"].abs().is_monotonic_decreasing


def test_the_comparison_with_the_bimodules(mdata):
    bm.tl.pairwise_eqtl(mdata, window=WINDOW)
    expected, summary, table = regressions(mdata), bm.get.eqtl_summary(mdata), bm.get.bimodules(mdata)
    members = {number: set(own["feature"]) for number, own in bm.get.members(mdata).groupby("bimodule")}
    for name in ("cis", "trans", "both"):
        pairs = list(expected.index[expected[name]])
        graph = nx.Graph(pairs)
        graph.add_nodes_from(mdata.var_names)
        connected = [nx.is_connected(graph.subgraph(own)) for own in members.values()]
        inside = [any(set(pair) <= own for own in members.values()) for pair in pairs]
        assert table[f"connected_by_{name}"].tolist() == connected
        assert summary.loc[
            name, ["n_eqtls", "share_in_bimodule", "share_connected"]
        ].tolist() == pytest.approx([len(pairs), np.mean(inside), np.mean(connected)])
    assert 0 < summary.at["cis", "share_connected"] < 1
    assert set(bm.get.eqtls(mdata, 0)[["x", "y"]].itertuples(index=False)) == {
        pair for pair in pairs if set(pair) <= members[0]
    }


def test_edges_that_no_scan_finds_are_marked(mdata):
    bm.tl.pairwise_eqtl(mdata, window=WINDOW)
    bm.tl.pairwise_eqtl(mdata, window=WINDOW, scan="cis")
    edges = bm.get.edges(mdata, which="all").set_index(["x", "y"])
    assert edges["missed_by_eqtl"].tolist() == (~regressions(mdata).loc[edges.index, "cis"]).tolist()
    assert edges["missed_by_eqtl"].nunique() == 2
    assert list(bm.get.bimodules(mdata).filter(like="connected_by")) == ["connected_by_cis"]


def test_the_trans_scan_needs_no_positions(mdata):
    expected = regressions(mdata)["trans"].sum()
    del mdata["snps"].var["pos"]
    with pytest.raises(ValueError, match="no positions"):
        bm.tl.pairwise_eqtl(mdata)
    bm.tl.pairwise_eqtl(mdata, scan="trans")
    assert bm.get.eqtls(mdata)["locality"].tolist() == ["unknown"] * expected


def test_features_that_were_filtered_away(mdata):
    mdata.mod["snps"] = mdata["snps"][:, :0:-1].copy()
    mdata.update()
    with pytest.warns(UserWarning, match="without 1 feature"):
        bm.tl.pairwise_eqtl(mdata, window=WINDOW)
    assert_same_pairs(mdata)
    edges = bm.get.edges(mdata)
    assert edges["missed_by_eqtl"].isna().tolist() == (edges["x"] == "s0").tolist()
    assert bm.get.bimodules(mdata)["connected_by_both"].isna().sum() == 1


@pytest.mark.parametrize("first", [0, 1])
def test_changed_values_are_refused(mdata, first):
    mdata.mod["snps"] = mdata["snps"][:, first:].copy()
    mdata["rna"].X = np.exp(mdata["rna"].X)
    with pytest.raises(ValueError, match="data changed"):
        bm.tl.pairwise_eqtl(mdata)
    assert "eqtls" not in mdata.uns["bsp"]


def test_tables_of_matrixeqtl_and_tensorqtl(mdata, tmp_path):
    (tmp_path / "cis.txt").write_text(
        "SNP\tgene\tbeta\tt-stat\tp-value\tFDR\ns0\tg0\t1\t9\t1e-9\t1e-6\ns1\tg0\t1\t2\t0.04\t0.3\n"
    )
    trans = pd.DataFrame({"variant_id": ["s40", "s0", "rs9"], "phenotype_id": "g0", "pval": [1e-6, 1e-9, 0]})
    bm.tl.pairwise_eqtl(mdata, pairs=[tmp_path / "cis.txt", trans], window=WINDOW)
    found, r = bm.get.eqtls(mdata), regressions(mdata).loc[[("s0", "g0"), ("s40", "g0")], "r"]
    assert found[["x", "y", "p_value", "cis_scan", "trans_scan"]].to_numpy().tolist() == [
        ["s0", "g0", 1e-9, True, False],
        ["s40", "g0", 1e-6, False, True],
    ]
    np.testing.assert_allclose(found["r"], r, atol=1e-6)
    np.testing.assert_allclose(bm.get.eqtl_summary(mdata)["r_threshold"][:2], r.abs(), atol=1e-6)
    bm.tl.pairwise_eqtl(mdata, pairs=trans[:0])
    assert bm.get.edges(mdata)["missed_by_eqtl"].all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": pd.DataFrame({"x": ["s0"], "y": ["g0"], "pval_nominal": [0.9]})}, "significant rows"),
        ({"pairs": pd.DataFrame({"x": ["s0"], "y": ["g0"], "FDR": [12]})}, "between 0 and 1"),
        ({"pairs": pd.DataFrame({"x": ["g0"], "y": ["s0"]})}, r"No feature.*'g0'.*'s0'"),
        ({"pairs": pd.DataFrame({"a": ["s0"], "b": ["g0"]})}, "needs the columns"),
        ({"scan": "all"}, "scan must be"),
        ({"alpha": 0}, "alpha must be"),
    ],
)
def test_bad_arguments(mdata, options, message):
    with pytest.raises(ValueError, match=message):
        bm.tl.pairwise_eqtl(mdata, **options)


@pytest.mark.parametrize("empty", [False, True])
def test_tables_survive_saving(mdata, tmp_path, empty):
    mdata = make(effect=0) if empty else mdata
    bm.tl.pairwise_eqtl(mdata, alpha=0.01)
    assert bm.get.eqtls(mdata).empty == bm.get.bimodules(mdata).empty == empty
    for copy in saved_copies(mdata, tmp_path):
        for getter in (bm.get.eqtls, bm.get.eqtl_summary, bm.get.bimodules, bm.get.edges):
            assert_same_table(getter(copy), getter(mdata))


def own_pairs(mdata, pairs, **options):
    bm.tl.pairwise_eqtl(mdata, pairs=pairs, window=WINDOW, n_jobs=1, **options)
    return bm.get.eqtls(mdata)[["x", "y"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("header", "real", "chance"),
    [
        ("phenotype_id variant_id pval_g pval_gi pval_adj_bh", "1e-12 1e-8 1e-4", "0.8 0.6 1"),
        ("phenotype_id variant_id pval_nominal pval_perm pval_beta", "1e-12 0.001 1e-9", "0.002 0.7 0.7"),
        ("phe_id var_id nom_pval adj_emp_pval adj_beta_pval", "1e-12 0.001 1e-9", "0.002 0.7 0.7"),
        ("molecular_trait_id variant pvalue p_perm p_beta", "1e-12 0.001 1e-9", "0.002 NA NA"),
        ("gene_id variant_id pval_nominal pval_nominal_threshold pval_beta", "1e-5 1e-4 0.07", "0.01 1e-4 0"),
        ("gene SNP P padj", "1e-12 1e-9", "0.01 0.4"),
    ],
)
def test_only_significant_rows_count_whatever_the_columns_are_called(mdata, tmp_path, header, real, chance):
    (tmp_path / "pairs.txt").write_text(f"{header}\ng0 s0 {real}\ng20 s50 {chance}\n")
    assert own_pairs(mdata, tmp_path / "pairs.txt") == [["s0", "g0"]]


def test_the_permutation_pass_is_corrected_over_genes(mdata):
    p = np.random.default_rng(0).random(30) ** 4
    table = pd.DataFrame({"variant_id": "s0", "pval_beta": p}, mdata["rna"].var_names.rename("phenotype_id"))
    expected = table.index[stats.false_discovery_control(p) <= 0.05]
    assert 0 < len(expected) < (p <= 0.05).sum()
    assert {gene for _, gene in own_pairs(mdata, table)} == set(expected)


@pytest.mark.parametrize("name", ["pval_gi", "P.Bonferroni", "local FDR", "score"])
def test_a_column_of_unknown_name_is_pointed_out_and_can_be_named(mdata, name):
    table = pd.DataFrame({"SNP": ["s0", "s50"], "gene": ["g0", "g20"], name: [1e-9, 0.9]})
    complaint = partial(pytest.warns, UserWarning) if name == "score" else partial(pytest.raises, ValueError)
    with complaint(match=f"'{name}'.*columns={{'q_value': "):
        own_pairs(mdata, table)
    assert own_pairs(mdata, table, columns={"q_value": name}) == [["s0", "g0"]]
    assert len(own_pairs(mdata, table, columns={"q_value": None})) == 2


def test_logarithms_of_p_values_and_unusual_names_of_features(mdata):
    table = pd.DataFrame({"lead": ["s0", "s50"], "target": ["g0", "g20"], "LOG10P": [9, 0.1]})
    with pytest.raises(ValueError, match=r"columns={'x'"):
        own_pairs(mdata, table)
    with pytest.raises(ValueError, match=r"p-values up to 0\.79"):
        own_pairs(mdata, table, columns={"x": "lead", "y": "target"})
    own_pairs(mdata, table[:1], columns={"x": "lead", "y": "target"})
    np.testing.assert_allclose(bm.get.eqtls(mdata)["p_value"], [1e-9])


def test_genes_as_the_first_modality_give_the_same_eqtls(mdata):
    mdata["rna"].var = mdata["rna"].var.assign(end=lambda var: var["pos"] + 900, strand=["+", "-"] * 15)
    bm.tl.bsp(mdata, mods=("rna", "snps"), covariates="age", varp=False, key_added="turned", n_jobs=1)
    for options in ({"scan": "cis"}, {"pairs": pd.DataFrame({"variant_id": ["s0"], "phenotype_id": ["g1"]})}):
        tables = []
        for key, names in (("bsp", ["x", "y"]), ("turned", ["y", "x"])):
            bm.tl.pairwise_eqtl(mdata, window=WINDOW, key=key, n_jobs=1, **options)
            tables.append(bm.get.eqtls(mdata, key=key).set_index(names)["distance"].to_dict())
        assert tables[0] == tables[1]
        assert tables[0]["s0", "g1"] == 2400


def test_the_trans_scan_needs_no_chromosome_in_common(mdata):
    expected = regressions(mdata)["trans"].sum()
    mdata["rna"].var["chrom"] = "chr7"
    bm.tl.pairwise_eqtl(mdata, scan="trans", n_jobs=1)
    assert bm.get.eqtls(mdata)["locality"].tolist() == ["distal"] * expected
    with pytest.raises(ValueError, match="no chromosome in common"):
        bm.tl.pairwise_eqtl(mdata)
    mdata["rna"].var["chrom"] = "NC_000001.11"
    with pytest.warns(UserWarning, match="counts as distal"):
        bm.tl.pairwise_eqtl(mdata, scan="trans", n_jobs=1)


def test_a_warning_points_at_the_callers_line(mdata):
    mdata.mod["snps"] = mdata["snps"][:, :-1].copy()
    with pytest.warns(UserWarning, match="without 1 feature") as caught:
        bm.tl.pairwise_eqtl(mdata, window=WINDOW, n_jobs=1)
    assert [warning.filename for warning in caught if "without" in str(warning.message)] == [__file__]
