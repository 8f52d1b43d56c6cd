import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from mudata import MuData
from scipy import stats
from support import real_data, related_data
from support.helpers import planted, two_modalities

import bimodules as bm
from bimodules.core.whitening import Whitening


@pytest.fixture
def mdata():
    mdata, rng = planted(n=80), np.random.default_rng(5)
    mdata.obs["age"], mdata.obs["weight"] = rng.standard_normal((2, 80))
    mdata.obs["site"] = rng.choice(["a", "b", "c"], 80)
    bm.tl.bsp(mdata, covariates=["age", "site"])
    bm.tl.score(mdata)
    mdata.obs["trait"] = -mdata.obsm["bsp_scores"]["bsp_0_y"] + mdata.obs["age"] + rng.standard_normal(80)
    mdata.obs["grade"] = pd.qcut(mdata.obs["trait"], 3, labels=["low", "mid", "high"])
    mdata.obs["sick"] = mdata.obs["trait"] > 0
    return mdata


def nested_f_test(y, smaller, larger):
    """By least squares on pandas' dummies."""
    fits = []
    for table in (smaller, larger):
        design = np.column_stack([np.ones(len(y)), pd.get_dummies(table).to_numpy(dtype=float)])
        beta, _, rank, _ = np.linalg.lstsq(design, y)
        fits.append((((y - design @ beta) ** 2).sum(), rank))
    (before, rank), (after, full_rank) = fits
    df = full_rank - rank, len(y) - full_rank
    return stats.f.sf((before - after) / df[0] / (after / df[1]), *df), 1 - after / before


@pytest.mark.parametrize("outcome", ["trait", "grade", "sick"])
@pytest.mark.parametrize("mod", [None, "x"])
def test_it_is_the_f_test_of_nested_linear_models(mdata, outcome, mod):
    mdata.obs[outcome] = mdata.obs[outcome].iloc[7:]
    mdata.obs["chosen"] = np.arange(80) < 75
    table = bm.tl.associate(mdata, outcome, covariates="weight", mod=mod, mask_obs="chosen")
    obs, scores = mdata.obs.iloc[7:75], mdata.obsm["bsp_scores"].iloc[7:75].astype(float)
    assert sorted(table.index) == list(bm.get.bimodules(mdata).index)
    assert table["p_value"].is_monotonic_increasing
    assert set(table["n_samples"]) == {68}
    for number, row in table.iterrows():
        activity = scores[[f"bsp_{number}_{own}" for own in mod or "xy"]].mean(axis=1).to_numpy()
        expected = nested_f_test(
            activity, obs[["age", "site", "weight"]], obs[["age", "site", "weight", outcome]]
        )
        np.testing.assert_allclose(row[["p_value", "r_squared"]].astype(float), expected, rtol=1e-3)
    ranked = table["p_value"] * len(table) / np.arange(1, len(table) + 1)
    np.testing.assert_allclose(table["q_value"], ranked[::-1].cummin()[::-1])


def test_directions(mdata):
    trait, sick, grade = (bm.tl.associate(mdata, name).loc[0] for name in ("trait", "sick", "grade"))
    assert trait["r"] < -0.4
    assert pd.isna(trait["highest"])
    assert (sick["r"] < 0, sick["highest"]) == (True, "False")
    assert (np.isnan(grade["r"]), grade["highest"]) == (True, "low")


def test_an_outcome_is_matched_by_name(mdata):
    mdata["y"].obs["own"] = mdata.obs["trait"]
    expected = bm.tl.associate(mdata, "trait")
    for outcome in ("y:own", mdata.obs["trait"][::-1], mdata.obs["trait"].astype("Float64")):
        pd.testing.assert_frame_equal(bm.tl.associate(mdata, outcome), expected)


def test_categories_that_the_covariates_partly_explain(mdata, caplog):
    mdata.obs["ward"] = mdata.obs["site"] + np.where(mdata.obs["sick"], "1", "2")
    table = bm.tl.associate(mdata, "ward", mod="y")
    assert "explain 2 of the 5 contrasts" in caplog.text
    assert table["highest"].isna().all()
    activity = mdata.obsm["bsp_scores"]["bsp_0_y"].to_numpy(dtype=float)
    expected, _ = nested_f_test(activity, mdata.obs[["age", "site"]], mdata.obs[["age", "ward"]])
    assert table.at[0, "p_value"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("outcome", "options", "error", "message"),
    [
        ("site", {}, ValueError, "among the run's covariates.*Run bm.tl.bsp without it"),
        (lambda obs: 2 * obs["age"] + 1, {}, ValueError, "among the run's covariates"),
        ("trait", {"covariates": ["trait"]}, ValueError, "Leave it out"),
        ("nothing", {}, KeyError, "no obs column"),
        ("bsp_scores", {}, TypeError, "obsm key"),
        (lambda obs: obs["trait"].to_numpy(), {}, TypeError, "Series indexed by sample"),
        (lambda obs: obs["trait"].reset_index(drop=True), {}, ValueError, "none of the samples"),
        (lambda obs: obs["trait"] * 0, {}, ValueError, "nothing to test"),
        (lambda obs: obs["trait"] * np.inf, {}, ValueError, "infinite"),
        (lambda obs: obs["trait"].astype(str), {}, ValueError, "pd.to_numeric"),
        (lambda obs: pd.to_datetime(obs["trait"], unit="D"), {}, TypeError, "dates"),
        (lambda obs: obs["trait"].iloc[:3], {}, ValueError, "no degree of freedom"),
        ("trait", {"mod": "z"}, ValueError, "mod must be"),
        ("trait", {"key": "other"}, KeyError, "Run bm.tl.bsp"),
    ],
)
def test_bad_input(mdata, outcome, options, error, message):
    with pytest.raises(error, match=message):
        bm.tl.associate(mdata, outcome(mdata.obs) if callable(outcome) else outcome, **options)


def test_a_run_that_found_nothing():
    rng = np.random.default_rng(0)
    mdata = two_modalities(rng.standard_normal((30, 5)), rng.standard_normal((30, 5)))
    mdata.obs["group"] = ["a", "b"] * 15
    bm.tl.bsp(mdata)
    assert bm.tl.associate(mdata, "group").shape == (0, 12)


@pytest.mark.parametrize("mod", ["x", "y"])
def test_an_outcome_that_a_member_measures_is_called_circular(mdata, mod):
    feature = bm.get.edges(mdata, 0)[mod].iloc[0]
    values = np.exp(mdata[mod].to_df()[feature]).iloc[5:].rename("level")
    with pytest.warns(UserWarning, match=f"Circular test: '{mod}' measures 'level' itself, as '{feature}'"):
        table = bm.tl.associate(mdata, values)
    holders = bm.get.members(mdata).query("feature == @feature")["bimodule"]
    assert set(table.index[table["circular"]]) == set(holders)
    other = "xy".replace(mod, "")
    alone = bm.tl.associate(mdata, values, mod=other)
    pd.testing.assert_series_equal(
        table[f"p_value_{other}"], alone["p_value"], check_names=False, check_like=True
    )


@pytest.fixture(scope="module")
def donors():
    mdata = related_data.donors(0, p=60, q=40, n_planted=6)
    group = mdata.obs["group"].to_numpy()
    mdata.obsp["kinship"] = (group[:, None] == group).astype(float)
    bm.tl.bsp(mdata, related="kinship", key_added="kinship")
    bm.tl.bsp(mdata, related="group")
    bm.tl.score(mdata)
    return mdata


def test_an_outcome_of_donors_gets_the_test_of_their_means(donors, caplog):
    outcome = donors["y"].to_df()["y0"].groupby(donors.obs["group"]).transform("mean") ** 3
    means = donors.obsm["bsp_scores"].assign(outcome=outcome).groupby(donors.obs["group"]).mean()
    with caplog.at_level("INFO", "bimodules"):
        table = bm.tl.associate(donors, outcome)
    assert "bm.tl.coloc" in caplog.text
    for number, row in table.iterrows():
        expected = stats.pearsonr(means[f"bsp_{number}_x"], means["outcome"]).pvalue
        assert row["p_value_x"] == pytest.approx(expected, rel=0.02)


def test_the_donors_themselves_cannot_be_tested(donors, caplog):
    assert bm.tl.associate(donors, donors.obs["group"].astype(str))["p_value"].isna().all()
    assert "tells apart all the groups" in caplog.text


@pytest.mark.parametrize("n_missing", [0, 12])
def test_a_kinship_is_not_decomposed_again_and_gives_what_its_groups_give(donors, n_missing, monkeypatch):
    outcome = pd.Series(np.random.default_rng(0).standard_normal(300), donors.obs_names).iloc[n_missing:]
    expected = bm.tl.associate(donors, outcome)
    monkeypatch.delattr(Whitening, "of")
    found = bm.tl.associate(donors, outcome, key="kinship")
    np.testing.assert_allclose(found["r_squared"], expected["r_squared"], rtol=0.02, atol=1e-5)
    np.testing.assert_allclose(found["p_value"], expected["p_value"], rtol=0.05)


def _table(path):
    return pd.read_csv(path, sep="\t", index_col=0).rename(index=str).rename_axis(None)


def _nutrimouse(shared):
    mdata = real_data.nutrimouse(shared)
    bm.tl.bsp(mdata)
    return mdata, _table(shared / "data/nutrimouse/obs.tsv.gz")


def _tcga(shared):
    folder = shared / "data/tcga"
    mdata = MuData({mod: AnnData(_table(folder / f"train_{mod}.tsv.gz")) for mod in ("mirna", "mrna")})
    bm.tl.bsp(mdata, background_cor=0.11)
    return mdata, _table(folder / "train_obs.tsv.gz")


@pytest.mark.parametrize(
    ("load", "outcome"), [(_nutrimouse, "genotype"), (_nutrimouse, "diet"), (_tcga, "subtype")]
)
def test_real_outcomes_are_found_and_shuffled_ones_are_not(shared, load, outcome):
    mdata, obs = load(shared)
    real = bm.tl.associate(mdata, obs[outcome])
    rng = np.random.default_rng(0)
    shuffled = pd.DataFrame(
        [
            bm.tl.associate(mdata, obs[outcome].set_axis(rng.permutation(obs.index)))["p_value"]
            for _ in range(100)
        ]
    )
    uniformity = shuffled.apply(lambda p: stats.kstest(p, "uniform").pvalue)
    share = (shuffled < 0.05).mean(axis=None)
    print(f"q = {real['q_value'].min():.2g}; shuffled: {share:.3f} under 0.05, KS p {uniformity.min():.2f}")
    assert real["q_value"].min() < 0.01
    assert uniformity.min() > 0.01 / len(uniformity)


def test_an_outcome_of_donors_that_the_run_did_not_know_of_draws_a_warning(mdata):
    mdata.obs["patient_id"] = np.arange(80) // 4
    bm.tl.associate(mdata, "sick")
    with pytest.warns(UserWarning, match="Repeated samples.*related='patient_id'"):
        bm.tl.associate(mdata, mdata.obs["patient_id"].rename("treated") % 2 == 0)
