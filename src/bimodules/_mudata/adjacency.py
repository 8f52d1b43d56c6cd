"""Essential edges as a matrix over ``mdata.var``."""

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from .features import global_positions, update_maps


def edge_matrix(mdata: MuData, mods: tuple[str, str], edges: pd.DataFrame) -> sparse.csr_matrix:
    """Bring ``mdata.var`` up to date, and return the matrix to store beside it."""
    update_maps(mdata)
    return matrix_over_var(mdata, mods, edges)


def matrix_over_var(mdata: MuData, mods: tuple[str, str], edges: pd.DataFrame) -> sparse.csr_matrix:
    """Return the signed `r` of these edges, symmetric, leaving out features that are gone."""
    x, y = (
        global_positions(mdata, mod, edges[side].cat.categories)[edges[side].cat.codes]
        for mod, side in zip(mods, "xy", strict=True)
    )
    present = np.flatnonzero((x >= 0) & (y >= 0))
    # Overlapping bimodules share edges, which the matrix would add up.
    once = present[np.unique(x[present] * mdata.n_vars + y[present], return_index=True)[1]]
    half = sparse.csr_matrix((edges["r"].to_numpy()[once], (x[once], y[once])), shape=(mdata.n_vars,) * 2)
    return half + half.T
