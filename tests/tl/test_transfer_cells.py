"""Taking a run to other cells and other metacells."""

import numpy as np
import pandas as pd
import pytest
from support.related_data import cells

import bimodules as bm

pytestmark = pytest.mark.filterwarnings("ignore:Shared structure|Heavy tails|Depth")


def library(seed):
    mdata = cells(seed)
    mdata.obs_names = [f"library{seed}_{name}" for name in mdata.obs_names]
    return mdata


@pytest.fixture(scope="module")
def metacells():
    return [bm.pp.metacells(library(seed), size=10) for seed in (0, 1)]


def searched(mdata, **options):
    mdata = mdata.copy()
    bm.tl.bsp(mdata, resolve=True, **options)
    assert len(bm.get.bimodules(mdata))
    return mdata


def test_metacells_are_shared_samples_only_if_they_share_cells(metacells):
    first = searched(metacells[0])
    assert (bm.tl.replicate(first, metacells[1])["q_value"] < 0.01).all()
    with pytest.warns(UserWarning, match="Shared samples: 600 of the other data's 600 cells"):
        bm.tl.replicate(first, bm.pp.metacells(library(0), size=6))


def test_a_table_of_covariates_is_not_applied_to_other_metacells_of_the_same_names(metacells):
    first = searched(metacells[0], covariates=metacells[0].obsm["depth"])
    with pytest.raises(ValueError, match="does not cover the other data's samples"):
        bm.tl.replicate(first, metacells[1])
    assert bm.tl.project(first, metacells[0]).notna().all(axis=None)


@pytest.mark.parametrize("options", [{}, {"covariates": False}, {"transform": False}])
def test_metacells_are_treated_as_the_run_treated_its_own(metacells, options):
    first = searched(metacells[0], **options)
    with pytest.warns(UserWarning, match="Shared samples"):
        np.testing.assert_allclose(bm.tl.replicate(first, metacells[0])["retained"], 1, atol=1e-5)


def test_none_means_no_covariates_for_metacells_too(metacells):
    first = searched(metacells[0])
    empty = pd.DataFrame(index=metacells[1].obs_names)
    pd.testing.assert_frame_equal(
        *(bm.tl.replicate(first, metacells[1], covariates=given) for given in (None, empty))
    )


def test_a_run_on_normalised_cells_reads_the_normalised_layer_of_metacells(metacells):
    mdata = library(0)
    for adata in mdata.mod.values():
        adata.X = np.log1p(adata.X)
    first = searched(mdata)
    expected = bm.tl.project(first, metacells[1], layer="lognorm", covariates="depth")
    pd.testing.assert_frame_equal(bm.tl.project(first, metacells[1]), expected)


def test_counts_are_normalised_and_freed_of_depth_as_in_the_run():
    first = searched(library(0), transform={"atac": "lognorm", "rna": "lognorm+rank"}, remove_depth=True)
    with pytest.warns(UserWarning, match="Shared samples"):
        np.testing.assert_allclose(bm.tl.replicate(first, library(0))["retained"], 1, atol=1e-5)
    other = library(1)
    depth = np.log1p(other["rna"].X.sum(axis=1))
    for given in (other, other["rna"]):
        scores = bm.tl.project(first, given).loc[other["rna"].obs_names]
        np.testing.assert_allclose(scores.T @ depth / len(depth), 0, atol=1e-5)
