import numpy as np
import pandas as pd
import pytest
from support.drawn import dots, labelled, legend_texts, tick_texts

import bimodules as bm


def test_sizes_with_those_of_shuffled_runs(study):
    mdata = study.copy()
    null = pd.DataFrame({"permutation": 0, "n_x": [1, 1, 900], "n_y": [2, 2, 3], "log10_p": -9.0})
    mdata.uns["bsp"] = {**mdata.uns["bsp"], "null_bimodules": null}
    ax, table = bm.pl.sizes(mdata), bm.get.bimodules(mdata)
    assert set(map(tuple, dots(ax, "found"))) == set(zip(table["n_x"], table["n_y"], strict=True))
    assert dots(ax, "in all shuffled").tolist() == [[1, 2], [900, 3]]
    assert np.greater(*labelled(ax, "in all shuffled").get_sizes())
    assert ax.get_xlim()[1] > 900
    assert legend_texts(ax) == [f"found ({len(table)})", "in all shuffled runs (3)"]


def test_connectivity(study):
    table, (left, right) = bm.get.bimodules(study), bm.pl.connectivity(study).axes
    for ax, column in ((left, "connectivity_threshold"), (right, "tree_multiplicity")):
        np.testing.assert_allclose(
            ax.collections[0].get_offsets().T, [(table["n_x"] * table["n_y"]) ** 0.5, table[column]]
        )
    assert labelled(left, "trans").get_ydata()[0] == bm.get.eqtl_summary(study).at["trans", "r_threshold"]


@pytest.mark.parametrize("min_size", [1, 6])
def test_edge_correlations(study, min_size):
    ax = bm.pl.edge_correlations(study, min_size=min_size)
    edges = bm.get.edges(study, bm.get.bimodules(study).query(f"(n_x * n_y) ** 0.5 >= {min_size}").index)
    for locality, scan in (("cis", "cis"), ("distal", "trans")):
        counts, bins, _ = labelled(ax, f"{locality} (").get_data()
        r = edges[edges["locality"] == locality].groupby(["x", "y"])["r"].first()
        np.testing.assert_array_equal(counts, np.histogram(r.abs(), bins)[0])
        assert (
            labelled(ax, f"{scan} scan").get_xdata()[0] == bm.get.eqtl_summary(study).at[scan, "r_threshold"]
        )


def test_alpha_tuning(study):
    ax, table = bm.pl.alpha_tuning(study), bm.get.alpha_tuning(study)
    np.testing.assert_array_equal(labelled(ax, "mean").get_xydata(), table[["alpha", "edge_error"]])
    np.testing.assert_array_equal(dots(ax, "chosen"), table.loc[table["chosen"], ["alpha", "edge_error"]])
    np.testing.assert_array_equal(
        np.array(labelled(ax, "range").get_segments())[:, :, 1], table[["edge_error_min", "edge_error_max"]]
    )
    assert labelled(ax, "limit").get_ydata()[0] == 0.05


def test_background_scan(study):
    table, (number, largest, covered) = bm.get.background_scan(study), bm.pl.background_scan(study).axes
    np.testing.assert_array_equal(number.lines[0].get_xydata(), table[["background_cor", "effective_number"]])
    np.testing.assert_array_equal(np.nan_to_num(labelled(largest, "snps").get_ydata()), table["largest_n_x"])
    np.testing.assert_array_equal(np.nan_to_num(labelled(covered, "rna").get_ydata()), table["covered_y"])
    assert labelled(number, "suggested").get_xdata()[0] == table["background_cor"][table["suggested"]].item()


def test_a_background_scan_needs_no_run():
    mdata = bm.datasets.simulate(n_x=200, n_y=60, n_bimodules=3)
    table = bm.tl.scan_background(mdata, (0, 0.05))
    np.testing.assert_array_equal(
        labelled(bm.pl.background_scan(mdata).axes[2], "x features").get_ydata(), table["covered_x"]
    )


def test_recovery_against_strength_or_size(study):
    ax, table = bm.pl.recovery(study), bm.get.recovery(study)
    np.testing.assert_array_equal(dots(ax, "Jaccard"), table[["strength", "jaccard"]])
    np.testing.assert_array_equal(dots(ax, "recall"), table[["strength", "recall"]])
    mdata = study.copy()
    table = bm.tl.recovery(mdata, bm.get.members(mdata, 0))
    assert dots(bm.pl.recovery(mdata), "Jaccard").tolist() == [
        [(table["n_x"] * table["n_y"]).item() ** 0.5, 1]
    ]


def test_qq(study):
    ax, table = (
        bm.pl.qq(study, 0, n_shuffles=500, rng=3),
        bm.get.null_p_values(study, 0, n_shuffles=500, rng=3),
    )
    for test, label in (("pair", "single pairs"), ("x_set", "snps set"), ("y_set", "rna set")):
        np.testing.assert_allclose(
            10 ** -dots(ax, label), table.loc[table["test"] == test, ["expected", "p_value"]]
        )
    assert legend_texts(bm.pl.qq(study, n_shuffles=1)) == ["single pairs", "95% band"]


def test_enrichment_dots_sit_at_their_bimodule_and_term(study):
    table = bm.get.gene_set_enrichment(study).set_index(["bimodule", "name"])
    numbers = list(table.index.unique("bimodule")[::-1])
    ax = bm.pl.enrichment(study, numbers, kind="gene_set")
    assert tick_texts(ax.xaxis) == [str(number) for number in numbers]
    (drawn,) = ax.collections
    rows = table.loc[[(numbers[int(x)], tick_texts(ax.yaxis)[int(y)]) for x, y in drawn.get_offsets()]]
    assert len(rows) == len(table) > 2
    np.testing.assert_allclose(10 ** -drawn.get_array(), rows["q_value"])
    assert np.corrcoef(drawn.get_sizes(), rows["n_genes"])[0, 1] == pytest.approx(1)
