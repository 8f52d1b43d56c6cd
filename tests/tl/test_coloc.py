import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import linked_data, studies
from support.linked_data import HOTSPOT, NEIGHBOUR, WEAK, fine_mapped, gwas

import bimodules as bm

COMPLEMENT = str.maketrans("ACGT", "TGCA")


def by_gene(table):
    return table.set_index("feature")


def test_a_measured_trait_is_shared_with_its_signal_alone():
    mdata = fine_mapped()
    shared, linked = (by_gene(bm.tl.coloc(mdata, trait)) for trait in ("shared", "linked"))
    assert shared.loc["g0", ["bimodule", "signal", "direction"]].tolist() == [0, 0, 1]
    assert shared.at["g0", "p_shared"] > 0.8
    assert (linked.loc[["g0", "g6"], "p_distinct"] > 0.95).all()
    assert shared.at["g6", "p_distinct"] > 0.95
    assert bm.tl.coloc(mdata, -mdata.obs["shared"]).at[0, "direction"] == -1


@pytest.mark.parametrize("kind", ["numbers", "categories", "weighted"])
def test_a_peaks_p_value_is_that_of_a_regression_in_the_samples_that_have_the_trait(kind):
    mdata = fine_mapped()
    weights = np.random.default_rng(0).uniform(0.2, 5, mdata.n_obs) if kind == "weighted" else np.ones(400)
    if kind == "weighted":
        bm.tl.bsp(mdata, covariates="age", sample_weights=pd.Series(weights, mdata.obs_names))
    trait = mdata.obs["shared"].iloc[100:]
    trait = pd.qcut(trait, 3, labels=list("abc")) if kind == "categories" else trait
    peak = bm.tl.coloc(mdata, trait).iloc[0]

    columns = pd.get_dummies(trait, drop_first=True) if kind == "categories" else trait
    design = np.column_stack([np.ones(300), mdata.obs["age"].iloc[100:], columns]).astype(float)
    root, variant = np.sqrt(weights[100:]), mdata["snps"].to_df()[peak["trait_lead"]].iloc[100:]
    null, full = (np.linalg.lstsq(d * root[:, None], variant * root)[1][0] for d in (design[:, :2], design))
    k = design.shape[1] - 2
    expected = stats.f.sf((null - full) / k / (full / (298 - k)), k, 298 - k)
    assert peak["log10_p"] == pytest.approx(-np.log10(expected), rel=1e-4)


def test_each_peak_of_a_gwas_finds_its_gene_even_outside_the_bimodules():
    mdata = fine_mapped()
    assert "g7" not in set(bm.get.members(mdata)["feature"])
    table = bm.tl.coloc(mdata, gwas(NEIGHBOUR, WEAK))
    best = by_gene(table.drop_duplicates("trait_lead")).sort_index()
    assert best["trait_lead"].to_dict() == {"g6": f"v{NEIGHBOUR}", "g7": f"v{WEAK}"}
    assert best["direction"].tolist() == [1, -1]
    assert best["bimodule"].isna().tolist() == [False, True]
    assert (best["p_shared"] > np.maximum(0.5, 4 * best["p_distinct"])).all()
    assert by_gene(table).at["g0", "p_shared"] < 0.05


@pytest.mark.parametrize("cause", [HOTSPOT, NEIGHBOUR], ids=["A/T", "A/G"])
@pytest.mark.parametrize("change", ["swapped", "complemented", "both", "other alleles too"])
def test_alleles_may_be_written_in_any_way(change, cause):
    mdata, table = fine_mapped(), gwas(cause)
    expected, alleles = bm.tl.coloc(mdata, table), ["effect_allele", "other_allele"]
    if change in ("swapped", "both"):
        table[alleles] = table[alleles[::-1]].to_numpy()
        table = table.assign(beta=-table["beta"], frequency=1 - table["frequency"])
    if change in ("complemented", "both"):
        table[alleles] = table[alleles].map(lambda allele: allele.translate(COMPLEMENT))
    if change == "other alleles too":
        table = pd.concat([table, table[::7].assign(effect_allele="ACC", log10_p=60.0)]).iloc[::-1]
    assert expected.at[0, "direction"] == 1
    pd.testing.assert_frame_equal(bm.tl.coloc(mdata, table), expected)


@pytest.mark.parametrize("size", [{}, {"n_samples": 3000}, {"n_samples": 3000, "case_share": 0.3}])
def test_positions_and_p_values_are_enough(size):
    best = bm.tl.coloc(fine_mapped(), gwas(HOTSPOT)[["chrom", "start", "log10_p"]], **size).iloc[0]
    assert (best["feature"], best["p_shared"] > 0.8, np.isnan(best["direction"])) == ("g0", True, True)


def test_missing_variants_are_reported():
    table = gwas(HOTSPOT)
    assert by_gene(bm.tl.coloc(fine_mapped(), table.drop(HOTSPOT))).at["g0", "overlap"] < 0.05
    table.loc[HOTSPOT, ["start", "log10_p"]] = table.at[HOTSPOT, "start"] + 50, 500
    with pytest.warns(UserWarning, match="neither the lead nor a good proxy"):
        bm.tl.coloc(fine_mapped(), table)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(start=t["start"] + 40_123), "another genome build"),
        (lambda t: t.assign(start=t["start"] + 40_123 * (t.index > 10)), "another genome build"),
        (lambda t: t.assign(start=t["start"] + 9_000_000), "another genome build"),
        (lambda t: t.assign(start=t["start"] - 1), "one base off"),
        (lambda t: t.assign(chrom="7"), "no chromosome in common"),
        (lambda t: t.assign(effect_allele="C", other_allele="G"), "other alleles"),
        (lambda t: t.rename(columns={"log10_p": "p"}), "lack 'log10_p'"),
        (lambda t: t.assign(log10_p=-t["log10_p"]), "from 0 up"),
        (lambda t: t[t["log10_p"] > 7.3], "top hits"),
    ],
)
def test_statistics_that_cannot_be_compared_are_refused(change, message):
    mdata = fine_mapped()
    with pytest.raises(ValueError, match=message):
        bm.tl.coloc(mdata, change(gwas(HOTSPOT)))
    assert "coloc" not in mdata.uns["bsp"]


@pytest.mark.parametrize(
    ("trait", "options", "message"),
    [
        ("age", {}, "among the run's covariates"),
        (pd.Series([1.0, 2, 4], ["s0", "s1", "s2"]), {}, "too few"),
        (__file__, {}, "read_gwas"),
        ("shared", {"n_samples": 100}, "describe summary statistics"),
        ("shared", {"priors": 1e-4}, "three probabilities"),
    ],
    ids=range(5),
)
def test_bad_arguments(trait, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bm.tl.coloc(fine_mapped(), trait, **options)


def test_it_fine_maps_first_if_need_be():
    mdata = linked_data.study()
    bm.tl.bsp(mdata, covariates="age")
    pd.testing.assert_frame_equal(bm.tl.coloc(mdata, "shared"), bm.tl.coloc(fine_mapped(), "shared"))
    pd.testing.assert_frame_equal(bm.get.credible_sets(mdata), bm.get.credible_sets(fine_mapped()))


def test_a_mouse_hotspot_is_shared_with_insulin_and_only_linked_to_coat_colour(shared):
    mdata = studies.b6btbr(shared, relabelled=True)
    options = {"covariates": ["sex", "islet_batch"], "missing": "mean", "transform": {"rna": "rank"}}
    complete = mdata.obs[options["covariates"]].notna().all(axis=1)
    on_2 = {"snps": (mdata["snps"].var["chrom"] == "2").to_numpy()}
    bm.tl.bsp(mdata, resolve=True, mask_obs=complete, mask_var=on_2, **options)
    insulin, coat = (bm.tl.coloc(mdata, trait) for trait in ("log10_insulin_10wk", "agouti_tan"))
    genes = bm.get.credible_sets(mdata, level="y")
    genes["symbol"] = mdata["rna"].var["symbol"][genes["feature"]].to_numpy()
    hotspot = genes[genes["symbol"] == "Tie1"][["bimodule", "signal"]]
    assert {"Mfap1a", "Cdk5rap1"} <= set(genes["symbol"]) - set(genes.merge(hotspot)["symbol"])
    assert insulin.merge(hotspot)["p_shared"].max() >= 0.5
    assert coat.merge(hotspot)["p_shared"].max() < 0.05
