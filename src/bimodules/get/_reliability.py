"""The tables of the tools that check a run."""

import pandas as pd
from mudata import MuData

from .._mudata.store import read_study, read_table


def alpha_tuning(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get a copy of the latest table of :func:`~bimodules.tl.tune_alpha`, or of ``alpha="auto"``.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate(100, 280, 52, 2)
    >>> bm.tl.bsp(mdata, alpha="auto")
    >>> bm.get.alpha_tuning(mdata)["alpha"].tolist()
    [0.01, 0.02, 0.03, 0.04, 0.05]
    """
    return read_study(mdata, key, "alpha_tuning", made_by="bm.tl.tune_alpha")


def background_scan(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get a copy of the latest table of :func:`~bimodules.tl.scan_background`.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate(100, 280, 52, 2)
    >>> _ = bm.tl.scan_background(mdata, (0, 0.05))
    >>> bm.get.background_scan(mdata)["background_cor"].tolist()
    [0.0, 0.05]
    """
    return read_study(mdata, key, "background_scan", made_by="bm.tl.scan_background")


def null_bimodules(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get the representatives of the shuffled runs of :func:`~bimodules.tl.permutation_null`.

    Returns
    -------
    A copy, with the columns ``permutation``, ``n_x``, ``n_y`` and ``log10_p``.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.tl.permutation_null(mdata, 2)
    >>> len(bm.get.null_bimodules(mdata)) < len(bm.get.bimodules(mdata))
    True
    """
    return read_table(mdata, key, "null_bimodules", made_by="bm.tl.permutation_null")
