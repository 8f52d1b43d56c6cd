import pandas as pd
import pytest
from support.reading import DOWN, UP, holder, searched, without_features, without_weights

import bimodules as bm


@pytest.fixture(scope="module")
def found():
    return searched()


def test_it_reads_as_planted_with_no_other_tool_run(found):
    table = bm.get.overview(found)
    hotspot = table.loc[holder(found, "g0")]
    assert hotspot["top_y"] == "SYM0, SYM4 (-), SYM1"
    assert hotspot["top_x"].startswith("v2, ")
    assert hotspot["locus"] == "1:5000000-5005000"
    assert table.loc[holder(found, "g8"), "locus"] == "1:15000000-15005000 (+1 more)"
    assert table.loc[[holder(found, gene) for gene in ("g0", "g8", "g9")], "locality"].tolist() == [
        "distal",
        "both",
        "cis",
    ]
    members = bm.get.members(found).query("modality == 'rna'")
    assert table["strength"].tolist() == pytest.approx(
        members.groupby("bimodule")["strength"].mean(), rel=1e-5
    )
    pd.testing.assert_frame_equal(bm.get.overview(without_weights(found)), table)
    pd.testing.assert_frame_equal(bm.get.overview(found, [1, 0, 1]), table.loc[[1, 0, 1]])


def test_it_follows_the_tools_that_ran(found):
    mdata, before = found.copy(), bm.get.overview(found)
    bm.tl.annotate_locality(mdata)
    bm.tl.chromosome_spans(mdata)
    pd.testing.assert_frame_equal(bm.get.overview(mdata), before)
    bm.tl.annotate_locality(mdata, 12_000_000)
    bm.tl.permutation_null(mdata, 1)
    bm.tl.gene_set_enrichment(
        mdata, {"targets": UP + DOWN, "rest": [f"g{i}" for i in range(6, 20)]}, min_genes=2, min_term_size=2
    )
    table = bm.get.overview(mdata)
    assert table.loc[holder(mdata, "g8"), "locality"] == "cis"
    assert table["q_value"].equals(bm.get.bimodules(mdata)["q_value"])
    assert table["top_term"].dropna().to_dict() == {holder(mdata, "g0"): "targets"}


def test_a_window_that_spans_the_chromosomes_is_not_assumed(found):
    mdata = found.copy()
    for adata in mdata.mod.values():
        adata.var["start"] //= 100
    assert bm.get.overview(mdata)["locality"].isna().all()


def test_features_that_are_gone_keep_their_names(found):
    table = bm.get.overview(without_features(found, "rna", ["g0"]))
    assert table.loc[holder(found, "g0"), "top_y"].startswith("g0, SYM4")
