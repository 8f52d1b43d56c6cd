import muon as mu
import numpy as np
import scanpy as sc
from support.helpers import planted

import bimodules as bm


def test_scanpy_and_muon_colour_by_scores_as_the_manual_says():
    mdata = planted()
    mdata["y"].obsm["X_umap"] = mdata["y"].X[:, :2].copy()
    bm.tl.bsp(mdata)
    bm.tl.score(mdata)
    for holder in (mdata, mdata["y"]):
        scores = holder.obsm["bsp_scores"]
        holder.obs[scores.columns] = scores
    for name, ax in (
        ("bsp_0_x", mu.pl.embedding(mdata, "y:X_umap", color="bsp_0_x", show=False)),
        ("bsp_0_y", sc.pl.umap(mdata["y"], color="bsp_0_y", show=False)),
    ):
        np.testing.assert_array_equal(np.sort(ax.collections[0].get_array()), np.sort(mdata.obs[name]))
