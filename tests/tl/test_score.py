import numpy as np
import pandas as pd
import pytest
from anndata import ImplicitModificationWarning
from hypothesis import given, settings
from hypothesis import strategies as st
from mudata import MuData
from scipy import sparse
from support.helpers import found_sets, planted, planted_arrays, two_modalities
from support.stored_runs import saved_copies

import bimodules as bm


def scored(mdata, **options):
    bm.tl.bsp(mdata, **options)
    bm.tl.score(mdata)
    assert mdata.obsm["bsp_scores"].shape[1]
    return mdata.obsm["bsp_scores"]


def standardised(values, covariates):
    design = np.column_stack([np.ones(len(values)), covariates])
    residuals = values - design @ np.linalg.lstsq(design, values)[0]
    return residuals / residuals.std(axis=0, ddof=1)


@pytest.mark.parametrize(
    "sizes", [{}, {"n": 40, "p": 500, "q": 400, "n_factors": 1}], ids=["small", "wider than samples"]
)
@pytest.mark.filterwarnings("ignore:Giant bimodule")
def test_scores_are_the_first_singular_pair_of_the_residuals(sizes):
    mdata = planted(**sizes)
    mdata.obsm["batch"] = covariates = np.random.default_rng(1).standard_normal((mdata.n_obs, 2))
    scores = scored(mdata, covariates="batch")
    for number, sets in enumerate(found_sets(mdata, which="representative")):
        x, y = (
            standardised(mdata[mod].to_df()[list(own)].to_numpy(), covariates)
            for mod, own in zip("xy", sets, strict=True)
        )
        u, _, vt = np.linalg.svd(x.T @ y)
        sign = np.sign((y.T @ y @ vt[0]).mean())
        for mod, expected in (("x", x @ u[:, 0]), ("y", y @ vt[0])):
            np.testing.assert_allclose(
                scores[f"bsp_{number}_{mod}"], sign * expected / expected.std(ddof=1), atol=1e-4
            )
            assert mdata[mod].obsm["bsp_scores"][f"bsp_{number}_{mod}"].equals(scores[f"bsp_{number}_{mod}"])


@settings(max_examples=5)
@given(seed=st.integers(0, 1000))
def test_sides_agree_whatever_the_order_and_the_signs_of_x(seed):
    mdata, rng = planted(seed), np.random.default_rng(seed)
    scores = scored(mdata)
    x, y = scores.filter(like="_x").to_numpy(), scores.filter(like="_y").to_numpy()
    assert ((x * y).mean(axis=0) > 0.3).all()
    other = MuData(
        {
            mod: own[rng.permutation(own.n_obs), rng.permutation(own.n_vars)].copy()
            for mod, own in mdata.mod.items()
        }
    )
    other["x"].X *= rng.choice([-1, 1], other["x"].n_vars)
    np.testing.assert_allclose(scored(other).loc[scores.index], scores, atol=1e-4)


def test_samples_outside_the_run_are_nan():
    mdata = planted(n=90)
    mdata = MuData({"x": mdata["x"], "y": mdata["y"][5:].copy()})
    mdata.obs["kept"] = ~mdata.obs_names.isin(["s10", "s11"])
    scores = scored(mdata, mask_obs="kept")
    assert set(scores.index[scores.isna().any(axis=1)]) == {"s0", "s1", "s2", "s3", "s4", "s10", "s11"}
    assert list(mdata["y"].obsm["bsp_scores"].index) == list(mdata["y"].obs_names)


def test_a_sample_missing_in_all_of_one_bimodule_is_still_scored():
    x, y = planted_arrays()
    mdata = two_modalities(x, y)
    bm.tl.bsp(mdata)
    mdata["x"].X[0, mdata["x"].var_names.isin(found_sets(mdata)[0][0])] = np.nan
    bm.tl.bsp(mdata, missing="mean")
    for number in bm.get.bimodules(mdata).index:
        bm.tl.score(mdata, number)
        assert mdata.obsm["bsp_scores"].notna().all(axis=None)


def test_scores_outlive_filtering_scaling_renaming_and_sparse_storage():
    mdata = planted()
    scores = scored(mdata, transform={"y": "rank"})
    members = set(bm.get.members(mdata)["feature"])
    other = MuData(
        {mod: own[:, own.var_names.isin(members)][:, ::-1].copy() for mod, own in mdata.mod.items()}
    )
    assert other.n_vars < mdata.n_vars
    other.uns["bsp"] = mdata.uns["bsp"]
    other["x"].X = sparse.csr_matrix(3 * other["x"].X + 1)
    other["y"].var_names = "y:" + other["y"].var_names
    bm.tl.score(other)
    np.testing.assert_allclose(other.obsm["bsp_scores"], scores, atol=1e-4)


def test_changed_or_missing_members_are_refused_and_nothing_is_written():
    mdata = planted()
    bm.tl.bsp(mdata)
    name = bm.get.edges(mdata, 0)["y"].iloc[0]
    mdata["y"].X[:, mdata["y"].var_names == name] *= -1
    with pytest.raises(ValueError, match=f"data changed.*{name}.*is now"):
        bm.tl.score(mdata)
    mdata.mod["y"] = mdata["y"][:, mdata["y"].var_names != name].copy()
    with pytest.raises(ValueError, match=f"lacks 1 'y' feature.*{name}"):
        bm.tl.score(mdata)
    assert all("bsp_scores" not in holder.obsm for holder in (mdata, mdata["x"], mdata["y"]))


def test_scores_are_saved_and_go_with_their_run(tmp_path):
    mdata = planted()
    scored(mdata)
    mdata.uns["none"] = mdata.uns["bsp"]
    bm.tl.score(mdata, [], key="none")
    for copy in saved_copies(mdata, tmp_path):
        assert list(copy.obsm["bsp_scores"].columns) == list(mdata.obsm["bsp_scores"].columns)
        np.testing.assert_array_equal(copy["y"].obsm["bsp_scores"], mdata["y"].obsm["bsp_scores"])
        assert copy.obsm["none_scores"].shape == (mdata.n_obs, 0)
    bm.tl.bsp(mdata, alpha=0.01)
    assert all("bsp_scores" not in holder.obsm for holder in (mdata, mdata["x"], mdata["y"]))


def test_scores_follow_their_samples_through_slicing():
    mdata = planted()
    scores = scored(mdata, varp=False)
    part = mdata[10:30].copy()
    part.update()
    pd.testing.assert_frame_equal(part.obsm["bsp_scores"], scores.iloc[10:30])


def test_a_view_warns_and_leaves_its_parent():
    mdata = planted()
    bm.tl.bsp(mdata, varp=False)
    view = mdata[:, :]
    with pytest.warns(ImplicitModificationWarning, match="view"):
        bm.tl.score(view)
    assert "bsp_scores" in view["x"].obsm
    assert "bsp_scores" not in mdata["x"].obsm
