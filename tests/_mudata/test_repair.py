"""Filtering and extending a MuData that holds a run."""

from contextlib import nullcontext
from itertools import product

import anndata
import mudata
import muon as mu
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.helpers import modality, planted

import bimodules as bm
from bimodules._mudata import repair
from bimodules._mudata.build import without_pulling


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


@pytest.fixture(params=[None, False], ids=["default", "no pulling"])
def either_update(request):
    """mudata 0.3 has two implementations."""
    with nullcontext() if request.param is None else without_pulling():
        yield


def save_and_load(mdata, folder):
    mdata.write_h5mu(folder / "saved.h5mu")
    return mudata.read_h5mu(folder / "saved.h5mu")


@pytest.mark.usefixtures("either_update")
@pytest.mark.parametrize("route", ["unique", "file"])
def test_a_later_modality_gets_empty_rows_by_any_route(mdata, original, route, tmp_path):
    mdata.mod["z"] = modality(np.ones((60, 9)), "z")
    if route == "unique":
        mdata.var_names_make_unique()
    else:
        mdata = save_and_load(mdata, tmp_path)
    assert_holds_the_edges_that_are_left(mdata, original)


@pytest.mark.usefixtures("either_update")
def test_features_that_take_the_place_of_others_get_no_edges(mdata, original):
    mdata.mod["y"] = anndata.concat([mdata["y"][:, 10:], modality(np.ones((60, 10)), "new")], axis=1)
    mdata.update()
    assert_holds_the_edges_that_are_left(mdata, original)


@pytest.mark.usefixtures("either_update")
@pytest.mark.parametrize("every", [1, 2])
def test_renamed_features_keep_their_edges_with_a_warning(mdata, original, every):
    mdata["y"].var_names = [
        name if i % every else name.upper() for i, name in enumerate(mdata["y"].var_names)
    ]
    with pytest.warns(UserWarning, match="to be renamed"):
        mdata.update()
    mdata.mod["z"] = modality(np.ones((60, 9)), "z")
    mdata.update()
    rows = mdata.var_names.str.lower().get_indexer(original.var_names)
    edges = mdata.varp["bsp_edges"]
    assert edges.nnz == original.varp["bsp_edges"].nnz
    assert (edges[rows][:, rows] != original.varp["bsp_edges"]).nnz == 0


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
    monkeypatch.setattr(repair, "_sets_varp", lambda *_: 1 / 0)
    before = dict(vars(mudata.MuData))
    repair.repair_mudata()
    assert dict(vars(mudata.MuData)) == before
