"""The results of the standard eQTL scans."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.store import read_mods, read_table
from .._run.selection import Selection, name_pairs, select_rows


def eqtls(mdata: MuData, bimodule: Selection = None, *, key: str = "bsp") -> pd.DataFrame:
    """Get the significant pairs of :func:`~bimodules.tl.pairwise_eqtl`.

    Parameters
    ----------
    bimodule
        Only the pairs inside this bimodule, or inside one of these. By default all, inside one or not.

    Returns
    -------
    A copy, by decreasing ``abs(r)``: ``x``, ``y``, ``r``, ``p_value`` (nominal), ``distance`` and
    ``locality`` (as for edges), ``cis_scan`` and ``trans_scan`` (whether that scan found it), and
    ``in_bimodule`` (whether a representative holds both features).

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.pairwise_eqtl(mdata)
    >>> strongest = bm.get.eqtls(mdata).nsmallest(10, "p_value")
    """
    table = read_table(mdata, key, "eqtls", made_by="bm.tl.pairwise_eqtl")
    if bimodule is not None:
        members = select_rows(mdata, read_table(mdata, key, "members"), bimodule, key=key, which="all")
        inside = np.zeros(len(table), dtype=bool)
        for _, group in members.groupby("bimodule"):
            x, y = (
                group.loc[group["modality"] == mod, "feature"].to_numpy() for mod in read_mods(mdata, key)
            )
            inside |= (table["x"].isin(x) & table["y"].isin(y)).to_numpy()
        table = table[inside].reset_index(drop=True)
    return name_pairs(mdata, table, key=key)


def eqtl_summary(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get the comparison of the standard eQTL scans with the representative bimodules.

    Returns
    -------
    A copy, with a row for each scan that ran (``"cis"``, ``"trans"``), and ``"both"`` for their pairs
    together:

    ``n_tests``
        The pairs that were tested. Missing for a table of your own.
    ``n_eqtls``
        The significant ones.
    ``r_threshold``
        The ``abs(r)`` that a pair had to reach. For a table of your own, the least among its pairs.
    ``share_in_bimodule``
        The share of the eQTLs whose two features are in one bimodule.
    ``share_connected``
        The share of the bimodules that these eQTLs join into one connected graph.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.pairwise_eqtl(mdata)
    >>> bm.get.eqtl_summary(mdata).index.tolist()
    ['cis', 'trans', 'both']
    """
    return read_table(mdata, key, "eqtl_summary", made_by="bm.tl.pairwise_eqtl")
