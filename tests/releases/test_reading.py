"""The tools that read a result, on runs that earlier releases stored."""

import tarfile
from pathlib import Path

import mudata
import numpy as np
import pandas as pd
import pytest
from releases import freeze

import bimodules as bm


@pytest.mark.parametrize(
    "archive", sorted(Path(__file__).parent.glob("*/stored.tar.xz")), ids=lambda path: path.parent.name
)
def test_a_stored_run_reads_like_a_new_one(archive, tmp_path):
    with tarfile.open(archive) as files:
        files.extract("./run.h5mu", tmp_path, filter="data")
    mdata = mudata.read_h5mu(tmp_path / "run.h5mu")
    np.testing.assert_allclose(bm.tl.project(mdata, mdata), mdata.obsm["bsp_scores"], atol=1e-5)
    with pytest.warns(UserWarning, match="Shared samples"):
        np.testing.assert_allclose(bm.tl.replicate(mdata, mdata)["retained"], 1, atol=1e-5)
    assert bm.get.overview(mdata)["top_term"].notna().any()

    bm.tl.rerun(mdata, key_added="again")
    assert mdata.uns["again"]["params"]["covariates"].tolist() == [freeze.SEARCH["covariates"]]
    for getter in (bm.get.members, bm.get.signals):
        pd.testing.assert_frame_equal(getter(mdata), getter(mdata, key="again"), atol=1e-5)
    gene = bm.get.edges(mdata, 0)["y"].iloc[0]
    assert bm.get.explain(mdata, gene) == bm.get.explain(mdata, gene, key="again")
