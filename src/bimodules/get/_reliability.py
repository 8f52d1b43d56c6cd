"""The tables of the tools that check a run."""

import pandas as pd
from mudata import MuData

from .._mudata.store import read_study, read_table


def alpha_tuning(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get a copy of the latest table of :func:`~bimodules.tl.tune_alpha`, or of ``alpha="auto"``."""
    return read_study(mdata, key, "alpha_tuning", made_by="bm.tl.tune_alpha")


def background_scan(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get a copy of the latest table of :func:`~bimodules.tl.scan_background`."""
    return read_study(mdata, key, "background_scan", made_by="bm.tl.scan_background")


def null_bimodules(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get the representatives of the shuffled runs of :func:`~bimodules.tl.permutation_null`.

    Returns
    -------
    A copy, with the columns ``permutation``, ``n_x``, ``n_y`` and ``log10_p``.
    """
    return read_table(mdata, key, "null_bimodules", made_by="bm.tl.permutation_null")
