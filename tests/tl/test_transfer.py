import numpy as np
import pandas as pd
import pytest
from mudata import MuData
from scipy import stats
from support.reading import holder, residuals, searched, sides, study, without_features, without_weights

import bimodules as bm


@pytest.fixture(scope="module")
def found():
    return searched()


@pytest.fixture
def other():
    return study(1, 150, "t")


def swapped(mdata, names, *, labelled=True):
    snps = mdata["snps"]
    columns = snps.var_names.get_indexer(names)
    snps.X[:, columns] = 2 - snps.X[:, columns]
    if labelled:
        snps.var.loc[names, ["ref", "alt", "counted_allele"]] = ["G", "A", "A"]
    return mdata


def test_what_holds_is_told_from_what_fades_and_from_what_turns(found, other):
    other["rna"].X[:, 9] = np.random.default_rng(0).standard_normal(150)
    other["rna"].X[:, 8] *= -1
    table = bm.tl.replicate(found, other)
    holds, turns, fades = (table.loc[holder(found, gene)] for gene in ("g0", "g8", "g9"))
    assert max(holds["q_value"], turns["q_value"]) < 1e-6 < 0.05 < fades["q_value"]
    assert [holds["sign_agreement"], turns["sign_agreement"]] == [1, 0]
    assert [own["retained"] for own in (holds, turns, fades)] == pytest.approx([1, -1, 0], abs=0.35)
    assert table["log10_p"].is_monotonic_increasing
    np.testing.assert_allclose(table["q_value"], stats.false_discovery_control(10 ** table["log10_p"]))
    x, y = (residuals(other, own["modality"].iloc[0], own["feature"]) for own in sides(found, holds.name))
    assert holds["rms_cor"] == pytest.approx(np.sqrt(((x.T @ y) ** 2).mean()), rel=1e-5)


def test_unrelated_samples_give_uniform_p_values(found, other):
    rng, values, log10_p = np.random.default_rng(0), other["snps"].X.copy(), []
    for _ in range(40):
        other["snps"].X = values[rng.permutation(150)]
        log10_p += bm.tl.replicate(found, other)["log10_p"].tolist()
    assert stats.kstest(10 ** np.array(log10_p), "uniform").pvalue > 0.01


def test_the_runs_own_samples_draw_a_warning(found):
    with pytest.warns(UserWarning, match="Shared samples: 200 of the other data's 200"):
        table = bm.tl.replicate(found, found).sort_index()
    np.testing.assert_allclose(table["retained"], 1, atol=1e-5)
    np.testing.assert_allclose(table["rms_cor"], bm.get.bimodules(found)["rms_cor"], rtol=1e-5)


@pytest.mark.filterwarnings("error::UserWarning")
def test_order_names_of_modalities_and_swapped_alleles_change_nothing(found, other, caplog):
    table, scores = bm.tl.replicate(found, other), bm.tl.project(found, other)
    swapped(other, ["v2", "v3", "v14"])
    moved = MuData({"gex": other["rna"][::-1, ::-1].copy(), "dna": other["snps"][:, ::-1].copy()})
    settings = {"n_jobs": 2, "mods": ("dna", "gex"), "covariates": other.obs[["age"]]}
    pd.testing.assert_frame_equal(bm.tl.replicate(found, moved, **settings), table, rtol=1e-4)
    pd.testing.assert_frame_equal(
        bm.tl.project(found, moved, **settings).loc[scores.index], scores, atol=1e-5
    )
    assert "swapped alleles at 3 variants ('v14', 'v2', 'v3')" in caplog.text


def test_the_other_strand_changes_nothing_but_for_variants_that_cannot_be_told(found, other, caplog):
    run = found.copy()
    run["snps"].var.loc[["v2", "v38"], ["alt", "counted_allele"]] = "T"
    scores = bm.tl.project(found, other)
    other["snps"].X = 2 - other["snps"].X
    other["snps"].var = pd.DataFrame({"counted_allele": "T", "other_allele": "C"}, other["snps"].var_names)
    other["snps"].var.loc[["v2", "v38"], "other_allele"] = "A"
    pd.testing.assert_frame_equal(bm.tl.project(run, other), scores, atol=1e-5)
    other["snps"].X[:, 2] = np.arange(150) % 3
    assert bm.tl.replicate(run, other).loc[holder(found, "g0"), "n_x_found"] == 5
    assert "1 A/T or C/G of unknown strand ('v2')" in caplog.text


def test_repeated_symbols_go_by_id_or_draw_a_warning(other):
    mdata, symbols = study(), [*(f"S{i}" for i in range(9)), "DUP", *(f"S{i}" for i in range(10, 19)), "DUP"]
    other = MuData({"snps": other["snps"], "rna": other["rna"][:, ::-1].copy()})
    for rna, names in ((mdata["rna"], symbols), (other["rna"], symbols[::-1])):
        rna.var["gene_ids"], rna.var_names = rna.var_names, names
        rna.var_names_make_unique()
    bm.tl.bsp(mdata, varp=False)
    assert bm.tl.replicate(mdata, other).loc[holder(mdata, "DUP"), "retained"] > 0.7
    del other["rna"].var["gene_ids"]
    with pytest.warns(UserWarning, match="1 member of 'rna' may be matched wrongly: 'DUP'"):
        bm.tl.replicate(mdata, other)


def test_a_swap_that_no_label_shows_is_noticed_by_frequency(found, other):
    with pytest.warns(UserWarning, match="1 variant may have swapped alleles.*'v2'"):
        bm.tl.project(found, swapped(other, ["v2"], labelled=False))


def test_members_that_cannot_be_used_are_counted(found, other, caplog):
    other = without_features(other, "rna", ["g9", "g1"])
    other["snps"].X[:, 0] = 1
    other["snps"].var.loc["v1", ["alt", "counted_allele"]] = "T"
    table = bm.tl.replicate(found, other)
    hotspot, gone = (holder(found, gene) for gene in ("g0", "g9"))
    assert table.loc[hotspot, ["n_x", "n_x_found", "n_y", "n_y_found"]].tolist() == [6, 4, 6, 5]
    assert table.loc[gone, "rms_cor":].isna().all()
    assert "1 constant ('v0'), 1 with other alleles ('v1')" in caplog.text
    assert "2 missing ('g1', 'g9')" in caplog.text
    assert bm.tl.project(found, other).isna().any().loc[lambda own: own].index.tolist() == [f"bsp_{gone}_rna"]


def test_the_runs_own_features_need_not_be_there(found, other):
    fewer = without_features(without_features(found, "rna", ["g0"]), "snps", ["v2"])
    pd.testing.assert_frame_equal(bm.tl.replicate(fewer, other), bm.tl.replicate(found, other))
    pd.testing.assert_frame_equal(bm.tl.project(fewer, other), bm.tl.project(found, other))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"transform": {"rna": "rank"}, "rng": 5},
        {"covariates": study().obs[["age"]]},
        {"related": "genotypes", "resolve": True},
        {"related": "family", "sample_weights": "auto"},
        {"sample_weights": pd.Series(np.linspace(1, 3, 200), study().obs_names)},
    ],
    ids=lambda options: "+".join(options),
)
def test_projecting_the_runs_own_samples_gives_their_scores(options):
    mdata = study()
    mdata.obs["family"] = [f"f{i // 4}" for i in range(200)]
    mdata["rna"].X += np.repeat(np.random.default_rng(0).standard_normal((50, 20)), 4, axis=0) / 2
    bm.tl.bsp(mdata, **{"covariates": "age", "varp": False, **options})
    bm.tl.score(mdata)
    scores = mdata.obsm["bsp_scores"]
    np.testing.assert_allclose(scores.std(), 1, rtol=1e-5)
    for run in (mdata, without_weights(mdata)):
        pd.testing.assert_frame_equal(bm.tl.project(run, mdata), scores, atol=1e-4)


def test_relatives_in_the_other_data_do_not_make_a_bimodule_replicate(found):
    rng, plain, whitened = np.random.default_rng(0), [], []
    for seed in range(8):
        other = study(seed + 1, 120, "t")
        other["snps"].X = np.repeat(other["snps"].X[:20], 6, axis=0)
        other["rna"].X = np.repeat(rng.standard_normal((20, 20)), 6, axis=0) + rng.standard_normal((120, 20))
        other.obs["donor"] = [f"d{i // 6}" for i in range(120)]
        plain += bm.tl.replicate(found, other)["log10_p"].tolist()
        whitened += bm.tl.replicate(found, other, related="donor")["log10_p"].tolist()
    assert stats.kstest(10 ** np.array(plain), "uniform", alternative="greater").pvalue < 0.01
    assert stats.kstest(10 ** np.array(whitened), "uniform", alternative="greater").pvalue > 0.01


def test_new_samples_are_scored_with_the_runs_weights_and_their_own_covariates(found, other):
    scores, genes = bm.tl.project(found, other), sides(found, 0)[1]
    expected = stats.zscore(residuals(other, "rna", genes["feature"]) @ genes["weight"], ddof=1)
    np.testing.assert_allclose(scores["bsp_0_rna"], expected, atol=1e-4)
    alone = other["rna"].copy()
    alone.obs["age"] = other.obs["age"]
    pd.testing.assert_frame_equal(bm.tl.project(found, alone), scores.filter(like="rna"))
    some = bm.tl.project(found, other, 0, mask_obs=np.arange(150) < 100)
    assert some["bsp_0_rna"].notna().tolist() == [True] * 100 + [False] * 50


def test_a_run_that_found_nothing_gives_empty_tables(other):
    mdata = searched(background_cor=0.9)
    assert bm.tl.replicate(mdata, other).shape == (0, 9)
    assert bm.tl.project(mdata, other).shape == (150, 0)


def test_refusals_name_the_cure(found, other):
    with pytest.raises(TypeError, match="argument 'alpha'"):
        bm.tl.replicate(found, other, alpha=0.1)
    with pytest.raises(KeyError, match=r"mods=\(x, y\)"):
        bm.tl.replicate(found, MuData({"rna": other["rna"]}), covariates=None)
    with pytest.raises(ValueError, match="as a table, which does not cover"):
        bm.tl.replicate(searched(covariates=found.obs[["age"]]), other)
    with pytest.raises(ValueError, match="4 degrees of freedom"):
        bm.tl.replicate(found, other, mask_obs=np.arange(150) < 6)
    other["rna"].X[3, 0] = np.nan
    with pytest.raises(ValueError, match="NaN in 1 feature: 'g0'"):
        bm.tl.project(found, other)
    assert bm.tl.project(found, other, missing="mean").notna().all(axis=None)
    del other.obs["age"]
    with pytest.raises(KeyError, match=r"The run removed 'age'.*covariates=None"):
        bm.tl.replicate(found, other)
    other["snps"].var_names = "rs" + other["snps"].var_names
    with pytest.raises(ValueError, match="none of the run's features"):
        bm.tl.replicate(found, other, covariates=None)
