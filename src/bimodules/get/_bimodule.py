"""The data behind one bimodule."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.features import current_names
from .._mudata.store import read_mods
from .._mudata.subset import copy_features
from .._run.reload import load_residuals, member_names
from .._run.selection import select_one


def subset(mdata: MuData, bimodule: int, *, key: str = "bsp") -> MuData:
    """Copy one bimodule into a small MuData of its own.

    Parameters
    ----------
    bimodule
        Its number.

    Returns
    -------
    The run's two modalities with the bimodule's features and all samples, also those that the run left out.
    ``X`` and ``layers`` hold the values as they are in `mdata`. ``obs``, ``obsm``, and each modality's
    ``var`` and ``uns`` come along; the run itself, ``raw``, ``varm`` and the pairwise matrices do not.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.get.subset(mdata, 0).n_vars == len(bm.get.members(mdata, 0))
    True
    """
    names = member_names(mdata, key, select_one(mdata, bimodule, key=key))
    return copy_features(mdata, dict(zip(read_mods(mdata, key), names, strict=True)))


def correlations(mdata: MuData, bimodule: int, *, key: str = "bsp") -> pd.DataFrame:
    """Compute all cross-correlations of one bimodule, with the run's samples, covariates and transform.

    Parameters
    ----------
    bimodule
        Its number.

    Returns
    -------
    Its x features by its y features, each in order of name. The axes are named after the modalities.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> r = bm.get.correlations(mdata, 0)
    >>> r.index.name, r.columns.name
    ('snps', 'rna')
    """
    problem, names, (x, y) = load_residuals(mdata, key, select_one(mdata, bimodule, key=key))
    index, columns = (
        pd.Index(current_names(mdata, mod, stored), name=mod)
        for mod, stored in zip(problem.mods, names, strict=True)
    )
    return pd.DataFrame(np.clip(x.astype(np.float64) @ y.T, -1, 1), index=index, columns=columns)
