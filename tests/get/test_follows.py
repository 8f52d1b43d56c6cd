"""What each bimodule follows, in the overview and in `associate` with no outcome."""

import mudata
import numpy as np
import pandas as pd
import pytest
from support import related_data
from support.helpers import two_modalities

import bimodules as bm
from bimodules._analyses.reliability import tails

N = 240
KIND = np.array(["Ast", "Mic", "Oli", "Per"])[np.arange(N) % 4]


@pytest.fixture(scope="module")
def searched():
    """Bimodules that are high in Ast, low in Oli, rise with age, and follow nothing."""
    rng = np.random.default_rng(0)
    age, hidden = rng.standard_normal((2, N))
    causes = np.column_stack([3 * (KIND == "Ast"), -3 * (KIND == "Oli"), age, hidden])
    x, y = rng.standard_normal((2, N, 20)) + 1.5 * causes.repeat(5, axis=1)
    mdata = two_modalities(x, y)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tails, "N_PAIRS", 100_000)
        bm.tl.bsp(mdata, resolve=0.8, background_cor=0.2)
    return mdata, age


@pytest.fixture
def mdata(searched):
    mdata = searched[0].copy()
    mdata["y"].obs["cell_type"] = KIND
    mdata.obs["age"] = np.where(np.arange(N) < 20, np.nan, searched[1])
    return mdata


def follows(mdata, *features):
    members, table = bm.get.members(mdata).set_index("feature")["bimodule"], bm.get.overview(mdata)
    return table.loc[members[list(features)], "follows"].fillna("").tolist()


def test_each_bimodule_names_its_cause_and_unusable_columns_are_passed_over(mdata):
    bm.tl.score(mdata)
    mdata.obs = mdata.obs.assign(
        **mdata.obsm["bsp_scores"],
        barcode=mdata.obs_names,
        constant=1,
        day=pd.date_range("2020", periods=N),
        lists=[[i] for i in range(N)],
        empty=np.nan,
        bins=pd.cut(np.cos(np.arange(N)), 3),
        mixed=pd.Series([1, "1", 2.5] * (N // 3), mdata.obs_names, object),
        flag=pd.array([True, False, None] * (N // 3), "boolean"),
        huge=1e300 * np.sin(np.arange(N)),
        infinite=np.where(np.arange(N), np.arange(N), np.inf),
        noise=pd.array(np.random.default_rng(1).integers(80, size=N), "Int64").astype("string"),
    )
    assert follows(mdata, "y0", "y5", "y10", "y15") == ["cell_type: Ast", "cell_type: Oli (-)", "age", ""]
    table = bm.tl.associate(mdata)
    assert set(table["outcome"]) == {"cell_type", "age", "noise", "bins", "mixed", "flag", "huge"}
    for name in ("cell_type", "age"):
        expected = bm.tl.associate(mdata, name)[["r_squared", "p_value", "n_samples"]]
        pd.testing.assert_frame_equal(table[table["outcome"] == name][expected.columns], expected)
    found = bm.get.overview(mdata)["follows_r2"].dropna()
    assert found.tolist() == pytest.approx(table.groupby("bimodule")["r_squared"].max()[found.index].tolist())


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("donor", ["ann", "bob", "cy", "di"]),
        ("PatientID", ["ann", "bob", "cy", "di"]),
        ("orig.ident", ["ann", "bob", "cy", "di"]),
        ("source", ["GTEX-1A", "GTEX-2B", "GTEX-3C", "GTEX-4D"]),
    ],
)
def test_ids_are_never_shown_as_levels(mdata, name, levels):
    mdata["y"].obs = pd.DataFrame({name: np.array(levels)[np.arange(N) % 4]}, mdata.obs_names)
    assert follows(mdata, "y0") == [name]
    assert bm.tl.associate(mdata)["highest"].isna().all()


def test_what_a_run_stored_outlives_its_data_but_not_a_change_of_obs(mdata, tmp_path):
    bm.tl.bsp(mdata, auto=True, resolve=0.8, background_cor=0.2, n_permutations=1, transform=None)
    mdata.write_h5mu(tmp_path / "run.h5mu")
    loaded = mudata.read_h5mu(tmp_path / "run.h5mu")
    assert follows(loaded[:100].copy(), "y0", "y10", "y15") == ["cell_type: Ast", "age", ""]
    del loaded.obs["age"]
    assert follows(loaded, "y0", "y10") == ["cell_type: Ast", ""]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("normalise", [np.asarray, np.log1p])
def test_depth_is_tested_with_no_column(normalise):
    cells = related_data.cells(0, n=200, n_types=1, depth_spread=0.8)
    del cells.obs["cell_type"]
    for adata in cells.mod.values():
        adata.X = normalise(adata.X)
    bm.tl.bsp(cells, seeds=0.02)
    row = bm.get.overview(cells).iloc[0]
    assert row["follows"] in ("atac depth", "rna depth")
    assert row["follows_r2"] > 0.7


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_only_the_true_targets_of_a_locus_are_left_given_its_confounder():
    rng, late = np.random.default_rng(0), np.arange(N) % 2
    x, y = rng.binomial(2, 0.5, (N, 30)), rng.standard_normal((N, 40))
    x[:, 0] = rng.binomial(2, 0.2 + 0.6 * late)
    y[:, :10] += 2.5 * late[:, None]
    y[:, :3] += 1.5 * x[:, [0]]
    mdata = two_modalities(x, y)
    mdata.obs["epoch"] = np.where(late, "late", "early")
    bm.tl.bsp(mdata)
    assert bm.get.overview(mdata).loc[0, ["n_y", "follows", "n_left"]].tolist() == [10, "epoch: late", 3]


def test_name_column(mdata):
    mdata["y"].var["label"] = "gene " + mdata["y"].var_names
    table = bm.get.overview(mdata, n_top=1)
    named = bm.get.overview(mdata, n_top=1, name_column="label")
    assert named["top_y"].tolist() == ("gene " + table["top_y"]).tolist()
    assert named["top_x"].equals(table["top_x"])
    with pytest.raises(KeyError, match="neither modality's var"):
        bm.get.overview(mdata, name_column="symbol")
