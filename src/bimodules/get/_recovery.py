"""The table of recovered bimodules."""

import pandas as pd
from mudata import MuData

from .._mudata.store import read_table


def recovery(mdata: MuData, *, key: str = "bsp") -> pd.DataFrame:
    """Get a copy of the table of :func:`~bimodules.tl.recovery`, one row a planted bimodule.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> _ = bm.tl.recovery(mdata)
    >>> len(bm.get.recovery(mdata).query("kind == 'hotspot' and jaccard > 0.5"))
    3
    """
    return read_table(mdata, key, "recovery", made_by="bm.tl.recovery")
