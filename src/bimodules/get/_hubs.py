"""The best-connected features."""

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from .._mudata.store import read_mods
from .._run.selection import Selection, Which
from ._tables import edges

_BLOCK_VALUES = 2**22


def hubs(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Rank features by their degree in the network of essential edges.

    The network is that of :func:`~bimodules.get.graph`: an edge that several bimodules hold counts once.

    Returns
    -------
    One row a feature, by decreasing degree and then by decreasing ``mean_abs_r``:

    ``modality``, ``feature``
        Which it is.
    ``degree``, ``mean_abs_r``
        The number of its essential edges, and their mean absolute correlation.
    ``clustering``
        Its bipartite clustering coefficient (Latapy, Magnien and Del Vecchio 2008): the mean Jaccard
        similarity of its partners to those of each feature with which it shares one. 0 if it shares none.
    ``n_bimodules``
        How many of the chosen bimodules hold it.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> list(bm.get.hubs(mdata).columns)
    ['modality', 'feature', 'degree', 'mean_abs_r', 'clustering', 'n_bimodules']
    """
    table, mods = edges(mdata, bimodule, key=key, which=which), read_mods(mdata, key)
    pairs = table.drop_duplicates(["x", "y"])
    (rows, x), (columns, y) = (pd.factorize(pairs[side], sort=True) for side in "xy")
    links = sparse.csr_array((np.ones(len(pairs), dtype=np.int32), (rows, columns)), shape=(len(x), len(y)))
    sides = [
        pd.DataFrame(
            {
                "modality": pd.Categorical([mod] * len(names), mods),
                "feature": names,
                "degree": np.diff(partners.indptr).astype(np.int64),
                "mean_abs_r": pairs["r"].abs().groupby(codes).mean().to_numpy(),
                "clustering": _clustering(partners),
                "n_bimodules": table.groupby(side)["bimodule"].nunique().reindex(names).to_numpy(),
            }
        )
        for mod, side, names, codes, partners in zip(
            mods, "xy", (x, y), (rows, columns), (links, links.T.tocsr()), strict=True
        )
    ]
    ranked = pd.concat(sides).sort_values(["degree", "mean_abs_r"], ascending=False)
    return ranked.reset_index(drop=True)


def _clustering(links: sparse.csr_array) -> np.ndarray:
    """Return the coefficient of each row, a block at a time: one hub makes the overlaps of all rows dense."""
    degree = np.diff(links.indptr)
    # A giant bimodule is nearly complete, and a dense product is then many times quicker.
    factor = links.astype(np.float32).toarray() if 10 * links.nnz > np.prod(links.shape) else links
    coefficients, step = np.zeros(len(degree)), max(1, _BLOCK_VALUES // max(1, len(degree)))
    for start in range(0, len(degree), step):
        shared = sparse.coo_array(factor[start : start + step] @ factor.T, dtype=np.float64)
        jaccard = shared.data / (degree[start + shared.row] + degree[shared.col] - shared.data)
        # Each row meets itself once, with a similarity of 1.
        total, n_others = np.bincount(shared.row, jaccard) - 1, np.bincount(shared.row) - 1
        coefficients[start : start + step] = total / np.maximum(n_others, 1)
    return coefficients
