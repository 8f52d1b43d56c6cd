"""Backed input."""

import tracemalloc

import mudata
import numpy as np
import pytest
from scipy import sparse
from support.helpers import planted, planted_arrays, two_modalities

import bimodules as bm


@pytest.mark.parametrize("tool", [bm.tl.bsp, bm.tl.scan_background, bm.tl.tune_alpha])
def test_a_view_of_a_backed_object_is_refused_before_the_search(tool, tmp_path, caplog):
    planted().write_h5mu(tmp_path / "data.h5mu")
    with pytest.raises(ValueError, match=r"view of a backed MuData.*mask_obs"):
        tool(mudata.read_h5mu(tmp_path / "data.h5mu", backed=True)[:50])
    assert "Searching" not in caplog.text


def test_a_small_bimodule_is_read_from_backed_csr_without_loading_the_matrix(tmp_path):
    x, y = planted_arrays(n=300)
    wide = sparse.csr_matrix(np.hstack([x, np.ones((300, 10_000))]))
    mdata = two_modalities(wide, y)
    bm.tl.bsp(mdata, mask_var={"x": np.arange(wide.shape[1]) < 70}, varp=False)
    mdata.write_h5mu(tmp_path / "data.h5mu")
    backed = mudata.read_h5mu(tmp_path / "data.h5mu", backed=True)
    tracemalloc.start()
    found = bm.get.correlations(backed, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.equals(bm.get.correlations(mdata, 0))
    assert peak < (wide.data.nbytes + wide.indices.nbytes) / 3
