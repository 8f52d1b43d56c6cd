import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.stored_runs import assert_same_table, plant, saved_copies, with_var

import bimodules as bm


def var(**features):
    return pd.DataFrame(list(features.values()), list(features), ["chrom", "start", "end", "strand"]).astype(
        {"strand": pd.CategoricalDtype(["+", "-"])}
    )


@pytest.fixture
def mdata():
    snps = var(
        before=("1", 901, 901, None),
        inside=("1", 3000, 3000, None),
        after=("1", 5100, 5100, None),
        ten=("10", 1001, 1001, None),
        two=("2", 7, 7, None),
        lost=(None,) * 4,
    )
    rna = var(
        plus=("chr1", 1001, 5000, "+"), minus=("chr1", 1001, 5000, "-"), either=("chr1", 1001, 5000, None)
    )
    bimodules = [
        (["before", "inside", "after"], ["plus", "minus", "either"]),
        (["ten", "two", "before", "after"], ["plus"]),
        (["lost"], ["plus"]),
        (["two"], ["minus"]),
    ]
    return plant(with_var(snps, rna), bimodules, n_representatives=3)


def test_distance_runs_along_the_strand_from_the_start_site(mdata):
    bm.tl.annotate_locality(mdata, window=100)
    edges = bm.get.edges(mdata, 0)
    assert edges["distance"].tolist() == [-100, 4099, -100, 1999, 2000, 0, 4099, -100, 100]
    assert (edges["locality"] == "cis").tolist() == (edges["distance"].abs() <= 100).tolist()
    bm.tl.annotate_locality(mdata, window=99)
    assert bm.get.bimodules(mdata).loc[0, ["n_cis_edges", "n_distal_edges"]].tolist() == [1, 8]


def test_distance_from_the_gene_body(mdata):
    bm.tl.annotate_locality(mdata, anchor="body")
    assert bm.get.edges(mdata, 0)["distance"].tolist() == [-100, 100, -100, 0, 0, 0, 100, -100, 100]


def test_other_chromosomes_are_distal_and_no_position_is_unknown(mdata):
    bm.tl.annotate_locality(mdata, window=np.inf)
    edges = bm.get.edges(mdata, [1, 2])
    assert edges["locality"].tolist() == ["distal", "distal", "cis", "cis", "unknown"]
    assert edges["distance"].isna().tolist() == [True, True, False, False, True]
    table = bm.get.bimodules(mdata, which="all")
    assert table["n_distal_edges"].tolist() == [0, 2, 0, 1]
    assert table["has_local_pair"].tolist() == [True, True, pd.NA, False]
    assert table["all_features_local"].tolist() == [True, False, pd.NA, False]


features = st.lists(
    st.tuples(
        st.sampled_from("12"), st.integers(1, 60), st.integers(0, 15), st.sampled_from(["+", "-", None])
    ),
    min_size=1,
    max_size=4,
)


@given(features, features, st.integers(0, 30), st.sampled_from(["tss", "body"]))
def test_against_a_count_of_bases(peaks, genes, window, anchor):
    def distance(peak, gene):
        bases = list(range(gene[1], gene[1] + gene[2] + 1))
        bases = {"+": bases[:1], "-": bases[-1:], None: bases}[gene[3] if anchor == "tss" else None]
        gap = min((p - b for p in range(peak[1], peak[1] + peak[2] + 1) for b in bases), key=abs)
        return np.nan if peak[0] != gene[0] else -gap if gene[3] == "-" else gap

    x, y = (
        var(**{f"{side}{i}": (c, s, s + n, d) for i, (c, s, n, d) in enumerate([*rows, ("3", 1, 1, None)])})
        for side, rows in (("x", peaks), ("y", genes))
    )
    mdata = plant(with_var(x, y), [(x.index[:-1], y.index[:-1])])
    bm.tl.annotate_locality(mdata, window, anchor=anchor)
    expected = np.array([[distance(peak, gene) for gene in genes] for peak in peaks], dtype=float)
    np.testing.assert_array_equal(bm.get.edges(mdata)["distance"], expected.ravel())
    local, row = np.abs(expected) <= window, bm.get.bimodules(mdata).loc[0]
    assert row["n_cis_edges"] == local.sum()
    assert row["has_local_pair"] == local.any()
    assert row["all_features_local"] == (local.any(axis=0).all() and local.any(axis=1).all())


def test_the_two_tests_look_at_all_pairs_and_not_only_at_edges(mdata):
    edges = mdata.uns["bsp"]["edges"]
    mdata.uns["bsp"]["edges"] = edges[edges["x"] == "ten"]
    bm.tl.annotate_locality(mdata)
    assert bm.get.bimodules(mdata).loc[1, ["n_cis_edges", "has_local_pair"]].tolist() == [0, True]


@pytest.mark.parametrize("mods", [("rna", "atac"), ("one", "two")])
def test_genes_as_the_first_modality_are_measured_from_their_start_sites(mods):
    genes = var(plus=("1", 100, 900, "+"), minus=("1", 100, 900, "-"))
    mdata = plant(with_var(genes, ["chr1:1000-1100"], mods=mods), [(genes.index, ["chr1:1000-1100"])])
    bm.tl.annotate_locality(mdata, 500)
    assert bm.get.edges(mdata)[["distance", "locality"]].to_numpy().tolist() == [
        [900, "distal"],
        [-100, "cis"],
    ]
    bm.tl.annotate_locality(mdata, 500, mod=mods[1])
    assert bm.get.edges(mdata)["distance"].tolist() == [-100, -100]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_window_as_long_as_the_chromosomes_is_pointed_out():
    def study(length):
        markers = var(**{f"m{c}{i}": (c, length // i, length // i, None) for c in "123" for i in (1, 2, 9)})
        return plant(with_var(markers, var(g=("1", 5000, 6000, "+"))), [(["m11"], ["g"])])

    with pytest.warns(UserWarning, match="spans whole chromosomes.*800,000.*window=50000"):
        bm.tl.annotate_locality(study(800_000))
    bm.tl.annotate_locality(study(800_000), window=50000)
    bm.tl.annotate_locality(study(50_000_000))


def test_spans(mdata):
    bm.tl.chromosome_spans(mdata)
    assert bm.get.spans(mdata, 1).to_numpy().tolist() == [
        [1, "snps", "1", 901, 5100, 2],
        [1, "snps", "2", 7, 7, 1],
        [1, "snps", "10", 1001, 1001, 1],
        [1, "rna", "chr1", 1001, 5000, 1],
    ]
    assert set(bm.get.spans(mdata)["bimodule"]) == {0, 1, 2}
    table = bm.get.bimodules(mdata, which="all")
    assert table["n_chromosomes"].tolist() == [1, 3, 1, 2]
    assert table["locus"].tolist() == ["1:901-5100", "1:901-5100 (+2 more)", "chr1:1001-5000", "2:7"]


def test_spans_need_positions_on_one_side_only():
    mdata = plant(with_var(["CD4"], ["chr1:5-9"]), [(["CD4"], ["chr1:5-9"])])
    bm.tl.chromosome_spans(mdata)
    assert bm.get.bimodules(mdata)["locus"].tolist() == ["chr1:5-9"]
    with pytest.raises(ValueError, match="no positions for 'snps'"):
        bm.tl.annotate_locality(mdata)
    with pytest.raises(ValueError, match="no positions"):
        bm.tl.chromosome_spans(plant(with_var(["a"], ["b"]), []))


def test_a_modality_that_is_gone_has_no_positions(mdata):
    del mdata.mod["snps"]
    bm.tl.chromosome_spans(mdata)
    assert bm.get.bimodules(mdata)["locus"].tolist() == ["chr1:1001-5000"] * 3
    with pytest.raises(KeyError, match="no modality 'snps'"):
        bm.tl.annotate_locality(mdata)


def test_positions_of_a_run(mdata):
    table = bm.get.positions(mdata)
    assert table["feature"].tolist() == [*mdata["snps"].var_names, *mdata["rna"].var_names]
    assert list(table["normal_chrom"].cat.categories) == ["1", "2", "10"]
    assert bm.get.positions(mdata, 3).fillna({"strand": "+"}).to_numpy().tolist() == [
        ["snps", "two", "2", 7, 7, "+", "2"],
        ["rna", "minus", "chr1", 1001, 5000, "-", "1"],
    ]


@pytest.mark.parametrize("tool", [bm.tl.annotate_locality, bm.tl.chromosome_spans])
def test_no_chromosome_in_common(tool):
    mdata = plant(with_var(["NC_000001.11:5-5"], ["chr1:5-9"]), [])
    with pytest.raises(ValueError, match=r"no chromosome in common.*'NC_000001.11'.*'chr1'"):
        tool(mdata)


@pytest.mark.parametrize("options", [{"window": -1}, {"window": "1Mb"}, {"window": 0.5}, {"anchor": "end"}])
def test_bad_arguments(mdata, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        bm.tl.annotate_locality(mdata, **options)


def test_features_that_were_filtered_reordered_or_prefixed(mdata):
    mdata.mod["snps"] = mdata["snps"][:, ["two", "after", "inside"]].copy()
    mdata.update()
    mdata["rna"].var_names = "rna:" + mdata["rna"].var_names
    bm.tl.annotate_locality(mdata)
    bm.tl.chromosome_spans(mdata)
    edges = bm.get.edges(mdata, 0)
    assert edges["locality"].tolist() == ["unknown"] * 3 + ["cis"] * 6
    assert edges["distance"].tolist()[3:] == [1999, 2000, 0, 4099, -100, 100]
    assert bm.get.bimodules(mdata).loc[0, "locus"] == "1:3000-5100"


@pytest.mark.parametrize("empty", [False, True])
def test_tables_survive_saving(mdata, tmp_path, empty):
    if empty:
        plant(mdata, [])
    bm.tl.annotate_locality(mdata)
    bm.tl.chromosome_spans(mdata)
    assert bm.get.spans(mdata).empty == empty
    for copy in saved_copies(mdata, tmp_path):
        for _ in range(2):
            for getter in (bm.get.bimodules, bm.get.edges, bm.get.spans, bm.get.positions):
                assert_same_table(getter(copy), getter(mdata))
            bm.tl.annotate_locality(copy)
            bm.tl.chromosome_spans(copy)
