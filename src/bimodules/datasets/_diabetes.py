"""Summary statistics of a GWAS."""

import numpy as np
import pandas as pd

from ._download import GITHUB, fetch
from ._r_data import read_r_object

_SOURCE = (
    f"{GITHUB}/ollyburren/rCOGS/406074a4be89bd533e35488aa06dc7a50b9e193c/data/t1d.DT.rda",
    "type1_diabetes/t1d.DT.rda",
    "ff164edae9f62912b3472a2e0c4f35b9651267e9a818a3d2f771cdc89860d530",
)
_N_CASES, _N_CONTROLS = 5_913, 8_829  # as rCOGS's vignette gives them


def type1_diabetes() -> pd.DataFrame:
    """Load a GWAS of type 1 diabetes: the p-values of 68,300 variants of chromosome 22, on GRCh37.

    The data is from Cooper et al. (2017), as the R package rCOGS ships it (MIT). ``t1d.DT.rda`` (1.3 MB) is
    downloaded to the folder ``type1_diabetes`` of ``bm.settings.datasetdir`` unless it is there.

    Returns
    -------
    A table like those of :func:`~bimodules.io.read_gwas`, with ``chrom``, ``start``, ``log10_p``, ``maf``,
    ``n`` and ``case_share``. The source has no alleles or effects.

    Examples
    --------
    >>> import bimodules as bm
    >>> len(bm.datasets.type1_diabetes())  # doctest: +SKIP
    68300
    """
    source, n = read_r_object(fetch(*_SOURCE)), float(_N_CASES + _N_CONTROLS)
    return pd.DataFrame(
        {
            "chrom": pd.Categorical(source["chr"].astype(str)),
            "start": source["pos"].to_numpy(dtype=np.int64),
            "log10_p": -np.log10(source["p"].to_numpy()),
            "maf": source["maf"].to_numpy(),
            "n": n,
            "case_share": _N_CASES / n,
        }
    )
