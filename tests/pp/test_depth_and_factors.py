import json

import mudata
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from support.helpers import modality, two_modalities
from support.misleading_data import reordered, snare
from support.related_data import cells, independent

import bimodules as bm


def logged_cells():
    mdata = cells(0, n_types=1, depth_spread=0.6)
    mdata["atac"].X = sparse.csr_matrix(mdata["atac"].X > 0, dtype=np.float32)
    mdata["rna"].X = np.log1p(mdata["rna"].X)
    return mdata


def test_depth_is_the_log_of_each_samples_sum_and_detected_features():
    mdata = logged_cells()
    mdata = mudata.MuData({"atac": mdata["atac"][1:].copy(), "rna": mdata["rna"]})
    bm.pp.add_depth(mdata)
    rna, table = mdata["rna"].to_df(), mdata.obsm["depth"].loc[mdata["rna"].obs_names]
    assert list(table) == ["atac_log_detected", "rna_log_total", "rna_log_detected"]
    np.testing.assert_allclose(table["rna_log_total"], np.log1p(rna.sum(axis=1)))
    np.testing.assert_allclose(table["rna_log_detected"], np.log1p((rna > 0).sum(axis=1)))
    np.testing.assert_allclose(
        table["atac_log_detected"], [np.nan, *np.log1p(mdata["atac"].X.getnnz(axis=1))]
    )


def test_genotypes_and_centred_values_have_no_depth():
    mdata = independent(0, 200, 20)
    with pytest.raises(ValueError, match="'x' looks like genotypes; 'y' has negative"):
        bm.pp.add_depth(mdata)
    assert "depth" not in mdata.obsm


@pytest.mark.parametrize("real", [False, True])
def test_a_run_warns_of_depth_until_it_is_removed(real, request):
    mdata = snare(request.getfixturevalue("shared")) if real else logged_cells()
    with pytest.warns(UserWarning, match=r"Sequencing depth: .* bimodule 0 .*add_depth"):
        bm.tl.bsp(mdata, transform={"rna": "rank"})
    assert mdata.uns["bsp"]["stats"]["follows_depth"]
    assert "0" in mdata.uns["bsp"]["stats"]["depth_bimodules"].split()
    assert json.loads(json.dumps(mdata.uns["bsp"]["stats"])) == mdata.uns["bsp"]["stats"]
    bm.pp.add_depth(mdata)
    bm.tl.bsp(mdata, transform={"rna": "rank"}, covariates="depth")
    assert not mdata.uns["bsp"]["stats"]["follows_depth"]


def test_cell_types_of_equal_depth_are_not_taken_for_depth():
    mdata = cells(0, depth_spread=0)
    for adata in mdata.mod.values():
        adata.X = np.log1p(adata.X)
    bm.tl.bsp(mdata)
    assert mdata.uns["bsp"]["stats"]["depth_cor"] < 0.3


def with_factors(n, q, n_factors):
    rng = np.random.default_rng(0)
    y = rng.standard_normal((n, n_factors)) @ rng.normal(0, 0.5, (n_factors, q)) + rng.standard_normal((n, q))
    return two_modalities(rng.standard_normal((n, 5)), y)


@pytest.mark.parametrize(("n", "q"), [(80, 300), (300, 80)])
def test_factors_are_the_principal_components_and_their_number_is_found(n, q):
    mdata = with_factors(n, q, 4)
    bm.pp.add_factors(mdata, "y")
    left, values, _ = np.linalg.svd(stats.zscore(mdata["y"].X), full_matrices=False)
    np.testing.assert_allclose(abs(mdata.obsm["factors"]), abs(left[:, :4]) * np.sqrt(n - 1), atol=1e-3)
    np.testing.assert_allclose(mdata.uns["factors"]["variance_ratio"], values[:4] ** 2 / (n * q), rtol=1e-4)
    other = reordered(mdata)
    bm.pp.add_factors(other, "y")
    pd.testing.assert_frame_equal(
        other.obsm["factors"].loc[mdata.obs_names], mdata.obsm["factors"], atol=1e-5
    )


def test_noise_has_no_factor_and_the_empty_table_still_serves(tmp_path):
    mdata = with_factors(80, 300, 0)
    bm.pp.add_factors(mdata, "y")
    mdata.write_h5mu(tmp_path / "data.h5mu")
    loaded = mudata.read_h5mu(tmp_path / "data.h5mu")
    bm.tl.bsp(loaded, covariates="factors")
    assert loaded.uns["bsp"]["stats"]["n_covariates"] == 0


def test_samples_without_values_get_no_factors_and_too_many_are_refused():
    mdata = with_factors(40, 30, 2)
    mdata["y"].X[0], mdata["y"].X[1, 1] = np.nan, np.nan
    bm.pp.add_factors(mdata, "y", 2)
    assert mdata.obsm["factors"].isna().sum(axis=1).tolist() == [2] + [0] * 39
    with pytest.raises(ValueError, match="30 factors would explain all of 'y'"):
        bm.pp.add_factors(mdata, "y", 30)
    with pytest.raises(ValueError, match="'y' names a modality"):
        bm.pp.add_factors(mdata, "y", key_added="y")


@pytest.mark.parametrize(("third", "is_measured"), [("HTO", False), ("cell_hashing", False), ("prot", True)])
def test_a_third_modality_of_hashtags_has_no_depth_unless_named(third, is_measured, caplog):
    mdata = cells(0)
    mdata = mudata.MuData({**mdata.mod, third: modality(mdata["rna"].X[:, :4] + 3, "tag")})
    bm.pp.add_depth(mdata)
    assert "mods" in caplog.text
    for table in (mdata.obsm["depth"], bm.pp.metacells(mdata).obsm["depth"]):
        assert (f"{third}_log_total" in table) == is_measured
    bm.pp.add_depth(mdata, mods=third)
    assert list(mdata.obsm["depth"]) == [f"{third}_log_total"]


def test_factors_of_raw_counts_warn_and_the_cure_removes_depth():
    mdata = cells(0, depth_spread=0.8)
    counts = mdata["rna"].X
    totals = counts.sum(axis=1, keepdims=True)
    mdata["rna"].layers["logged"] = np.log1p(counts / totals * np.median(totals))
    with pytest.warns(UserWarning, match="raw counts.*transform='lognorm'"):
        bm.pp.add_factors(mdata, "rna", 2, key_added="raw")
    bm.pp.add_factors(mdata, "rna", 2, transform="lognorm")
    bm.pp.add_factors(mdata, "rna", 2, layer="logged", key_added="expected")
    np.testing.assert_allclose(mdata.obsm["factors"], mdata.obsm["expected"], atol=1e-3)
    raw, cured = (np.corrcoef(mdata.obsm[key]["rna_pc1"], totals[:, 0])[0, 1] for key in ("raw", "factors"))
    assert abs(cured) < abs(raw) > 0.9


def test_factors_of_metacells_use_the_normalised_layer():
    meta = bm.pp.metacells(cells(0), size=10)
    bm.pp.add_factors(meta, "rna", 2)
    bm.pp.add_factors(meta, "rna", 2, layer="lognorm", key_added="expected")
    pd.testing.assert_frame_equal(meta.obsm["factors"], meta.obsm["expected"])
