"""Filtering and extending a MuData that holds a run."""

from itertools import product

import mudata
import muon as mu
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.helpers import modality, planted

import bimodules as bm
from bimodules._mudata import repair


@pytest.fixture(scope="module")
def original():
    mdata = planted()
    bm.tl.bsp(mdata)
    return mdata


@pytest.fixture
def mdata(original):
    return original.copy()


def assert_holds_the_edges_that_are_left(mdata, original):
    assert sorted(mdata.var_names) == sorted(name for own in mdata.mod.values() for name in own.var_names)
    edges = bm.get.edges(original)
    pd.testing.assert_frame_equal(bm.get.edges(mdata), edges)
    expected = pd.DataFrame(0.0, mdata.var_names, mdata.var_names)
    for x, y, r in edges[["x", "y", "r"]].itertuples(index=False):
        if x in expected and y in expected:
            expected.loc[x, y] = expected.loc[y, x] = r
    assert expected.any(axis=None)
    for matrix in (mdata.varp["bsp_edges"], bm.get.adjacency(mdata)):
        assert isinstance(matrix, sparse.csr_matrix)
        assert matrix.nnz == np.count_nonzero(expected)
        np.testing.assert_array_equal(matrix.toarray(), expected)


@pytest.mark.parametrize(
    ("axis", "mod", "form"), [*product(["var", "obs"], [None, "x"], ["h5mu"]), ("var", None, "zarr")]
)
def test_filtering_then_saving_and_loading(mdata, original, axis, mod, form, tmp_path):
    target = mdata[mod] if mod else mdata
    keep = np.arange(len(getattr(target, axis))) % 3 > 0
    getattr(mu.pp, f"filter_{axis}")(target, keep)
    assert len(getattr(target, axis)) == keep.sum()
    if mod:
        mdata.update()
    assert_holds_the_edges_that_are_left(mdata, original)
    getattr(mdata, f"write_{form}")(tmp_path / "saved")
    assert_holds_the_edges_that_are_left(getattr(mudata, f"read_{form}")(tmp_path / "saved"), original)


def test_filtering_twice_and_running_again(mdata, original):
    for _ in range(2):
        mu.pp.filter_var(mdata, np.arange(mdata.n_vars) % 5 > 0)
    assert_holds_the_edges_that_are_left(mdata, original)
    bm.tl.bsp(mdata)
    assert_holds_the_edges_that_are_left(mdata, mdata)


def test_variants_can_be_filtered_after_a_run_and_saved(tmp_path):
    mdata = bm.datasets.simulate_eqtl(100, 300, 40)
    bm.tl.bsp(mdata)
    original = mdata.copy()
    bm.pp.filter_variants(mdata, min_maf=0.25)
    assert mdata.n_vars < original.n_vars
    mdata.write_h5mu(tmp_path / "saved.h5mu")
    assert_holds_the_edges_that_are_left(mudata.read_h5mu(tmp_path / "saved.h5mu"), original)


def test_a_later_modality_gets_empty_rows(mdata, original):
    mdata.mod["z"] = modality(np.ones((60, 9)), "z")
    mdata.update()
    assert_holds_the_edges_that_are_left(mdata, original)
    assert set(mdata.varm) == {"x", "y", "z"}


def test_varp_is_checked_against_the_features(mdata):
    with pytest.raises(ValueError, match="incorrect shape"):
        mdata.varp = {"of_samples": np.eye(mdata.n_obs)}
    assert list(mdata.varp) == ["bsp_edges"]
    del mdata.varp
    mdata.varp["of_features"] = np.eye(mdata.n_vars)
    assert list(mdata.varp) == ["of_features"]


def test_setting_varp_of_a_view_leaves_its_parent_alone(mdata):
    view = mdata[:, :80]
    view.varp = {"mine": np.eye(80)}
    assert (list(view.varp), list(mdata.varp)) == (["mine"], ["bsp_edges"])


def test_a_mudata_without_the_faults_is_left_alone():
    before = dict(vars(mudata.MuData))
    repair.repair_mudata()
    assert dict(vars(mudata.MuData)) == before


def test_a_repair_that_does_not_help_is_taken_back(monkeypatch):
    monkeypatch.setattr(repair, "_sets_varp", lambda _: 1 / 0)
    before = dict(vars(mudata.MuData))
    repair.repair_mudata()
    assert dict(vars(mudata.MuData)) == before
