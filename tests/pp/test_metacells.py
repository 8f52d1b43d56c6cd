import anndata
import dask.array as da
import mudata
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from support.misleading_data import reordered
from support.related_data import cells

import bimodules as bm
from bimodules._analyses.samples.grouping import equal_groups
from bimodules._mudata import tiles


@pytest.fixture(scope="module")
def meta():
    return bm.pp.metacells(cells(0), size=5)


def membership(meta):
    return meta.uns["metacells"]["cells"]["metacell"].astype(str)


def test_counts_are_the_sums_over_disjoint_groups_of_one_type(meta):
    mdata = cells(0)
    for mod in mdata.mod:
        expected = mdata[mod].to_df().groupby(membership(meta)).sum()
        np.testing.assert_array_equal(meta[mod].X.toarray(), expected.loc[meta.obs_names])
        totals = expected.sum(axis=1)
        logs = np.log1p(expected.div(totals, axis=0) * totals.median())
        np.testing.assert_allclose(meta[mod].layers["lognorm"].toarray(), logs, rtol=1e-6)
    assert meta.obs["n_cells"].tolist() == [5] * 120
    labels = meta.obs["cell_type"][membership(meta)[mdata.obs_names]]
    assert np.mean(labels.to_numpy() == mdata.obs["cell_type"].to_numpy()) > 0.95


@given(st.integers(1, 300), st.integers(1, 40), st.booleans())
def test_sizes_differ_by_at_most_one(n, size, all_equal):
    points = np.random.default_rng(n).standard_normal((n, 3)) * (not all_equal)
    sizes = np.bincount(equal_groups(points, size))
    assert len(sizes) == max(1, round(n / size))
    assert np.ptp(sizes) <= 1


def test_groups_follow_neither_order_nor_the_other_modality(meta):
    mdata = reordered(cells(0))
    mdata["atac"].X = mdata["atac"].X[::-1].copy()
    assert membership(bm.pp.metacells(mdata, size=5)).equals(membership(meta))


@pytest.mark.parametrize("form", [sparse.csr_matrix, sparse.csc_matrix, np.asarray, "dask"])
def test_every_storage_gives_the_same(meta, form, tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "_TILE_VALUES", 9000)
    mdata = cells(0)
    for adata in mdata.mod.values():
        adata.X = da.from_array(adata.X, chunks=(350, 120)) if form == "dask" else form(adata.X)
    if form != "dask":
        mdata.write_h5mu(tmp_path / "cells.h5mu")
        mdata = mudata.read_h5mu(tmp_path / "cells.h5mu", backed=True)
    other = bm.pp.metacells(mdata, size=5)
    assert all((other[mod].X != meta[mod].X).nnz == 0 for mod in meta.mod)


def test_the_result_goes_straight_into_a_search_and_can_be_saved(meta, tmp_path):
    meta.write_h5mu(tmp_path / "meta.h5mu")
    loaded = mudata.read_h5mu(tmp_path / "meta.h5mu")
    bm.tl.bsp(loaded)
    params = loaded.uns["bsp"]["params"]
    assert (params["layer"]["x"], params["transform"]["y"], *params["covariates"]) == (
        "lognorm",
        "rank",
        "depth",
    )
    assert "sample_weights" not in params
    members = bm.get.members(loaded, 0)["feature"].astype(str).str[1:].astype(int)
    assert len(members) >= 30
    assert np.mean(members < 45) > 0.9

    loaded["rna"].X = np.log1p(loaded["rna"].X)
    bm.tl.bsp(loaded, transform={})
    params = loaded.uns["bsp"]["params"]
    assert (params["layer"], params["transform"]["y"]) == ({"x": "lognorm", "y": None}, None)


def test_no_group_crosses_within_and_unequal_sizes_are_allowed_for():
    mdata = cells(1)
    mdata.obs["donor"] = donors = np.repeat(np.arange(6), [1, 9, 14, 76, 200, 300])
    meta = bm.pp.metacells(mdata, size=10, within="donor")
    assert (pd.Series(donors, mdata.obs_names).groupby(membership(meta)).nunique() == 1).all()
    assert sorted(meta.obs["n_cells"][meta.obs["donor"].astype(int) < 3]) == [1, 9, 14]
    bm.tl.bsp(meta)
    assert meta.uns["bsp"]["params"]["sample_weights"] == "auto"
    assert meta.uns["bsp"]["stats"]["n_samples"] == meta.n_obs - 1


@pytest.fixture(scope="module")
def unequal():
    mdata = cells(1)
    mdata.obs["donor"] = np.repeat(np.arange(6), [1, 9, 14, 76, 200, 300])
    meta = bm.pp.metacells(mdata, size=10, within="donor")
    meta["atac"].var["common"] = np.arange(meta["atac"].n_vars) > 0
    return meta


@pytest.mark.parametrize(
    "off", ["layer", "mask_var", "transform", "covariates", "mask_obs", "sample_weights"]
)
def test_each_default_can_be_turned_off_alone(unequal, off):
    meta = unequal.copy()
    bm.tl.bsp(meta, seeds=0.05, **{off: False})
    run = meta.uns["bsp"]
    in_use = {
        "layer": run["params"]["layer"]["x"],
        "mask_var": meta["atac"].var_names[0] not in run["tested"]["x"],
        "transform": run["params"]["transform"]["y"],
        "covariates": len(run["params"]["covariates"]),
        "mask_obs": len(run["samples"]) < meta.n_obs,
        "sample_weights": run["params"].get("sample_weights"),
    }
    assert [name for name, used in in_use.items() if not used] == [off]


def test_an_embedding_of_ones_own_is_used():
    mdata = cells(0, n=100)
    mdata["rna"].obsm["line"] = np.arange(100.0)[:, None]
    groups = membership(bm.pp.metacells(mdata, use_rep="line"))[mdata.obs_names]
    assert (groups.to_numpy().reshape(4, 25) == groups.to_numpy()[::25, None]).all()


def test_what_is_not_counts_or_too_few_is_refused():
    mdata = cells(0, n=60)
    with pytest.raises(ValueError, match="fewer than two groups of 40"):
        bm.pp.metacells(mdata, size=40)
    mdata.obs["donor"] = ["a"] * 59 + [None]
    with pytest.raises(ValueError, match="'donor' has no value for 1 cell: 's59'"):
        bm.pp.metacells(mdata, within="donor")
    mdata["rna"].layers["counts"], mdata["rna"].X = mdata["rna"].X, np.log1p(mdata["rna"].X)
    with pytest.warns(UserWarning, match="'rna' has fractions"):
        bm.pp.metacells(mdata)
    mdata["rna"].X = mdata["rna"].X - 1
    with pytest.raises(ValueError, match=r"not counts.*layer=\{'rna': 'counts'\}"):
        bm.pp.metacells(mdata)
    assert (
        bm.pp.metacells(mdata, layer={"rna": "counts"})["rna"].X.sum() == mdata["rna"].layers["counts"].sum()
    )


@pytest.mark.parametrize(("n_cells", "n_metacells"), [(1000, 40), (12_500, 500), (30_000, 500)])
def test_the_default_size_grows_with_the_cells(n_cells, n_metacells):
    counts = np.random.default_rng(0).poisson(2, (n_cells, 8))
    meta = bm.pp.metacells(mudata.MuData({"rna": anndata.AnnData(counts)}))
    assert meta.obs["n_cells"].tolist() == [n_cells // n_metacells] * n_metacells


@pytest.mark.filterwarnings("ignore:Shared structure")
@pytest.mark.parametrize("labels", [["upper", "deep"] * 300, np.arange(600) % 7 / 2])
def test_a_column_named_depth_never_stands_for_sequencing_depth(labels):
    mdata = cells(0)
    mdata["rna"].obs["depth"] = labels
    meta = bm.pp.metacells(mdata, size=10)
    assert "depth_of_cells" in meta.obs
    bm.tl.bsp(meta, covariates="depth", resolve=True, key_added="named")
    meta.obs["depth"] = meta.obs["depth_of_cells"]
    bm.tl.bsp(meta, resolve=True)
    for key in ("bsp", "named"):
        assert list(meta.uns[key]["covariates"]["names"]) == list(meta.obsm["depth"])


def test_numbers_are_averaged_and_lists_are_skipped(tmp_path):
    mdata = cells(0)
    mdata.obs["age"] = pd.array([None, *range(599)], dtype="Int64")
    mdata["rna"].obs["mito"] = np.linspace(0, 1, 600, dtype=np.float32)
    mdata.obs["guides"], mdata.obs["notes"] = [["g1", "g2"]] * 600, ["none", {"a": 1}] * 300
    meta = bm.pp.metacells(mdata)
    assert not {"guides", "notes"} & set(meta.obs)
    for column in (mdata.obs["age"], mdata["rna"].obs["mito"]):
        means = column.astype(float).groupby(membership(meta)).mean()
        np.testing.assert_allclose(meta.obs[column.name], means[meta.obs_names])
    meta.write_h5mu(tmp_path / "meta.h5mu")
    with pytest.raises(TypeError, match="'guides' holds lists"):
        bm.pp.metacells(mdata, within="guides")
