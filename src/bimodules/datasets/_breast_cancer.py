"""Three modalities of breast tumours."""

import anndata
import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.build import build_mudata
from .._mudata.savable import text_column
from ._download import GITHUB, fetch
from ._r_data import read_r_object

_SOURCE = (
    f"{GITHUB}/cran/mixOmics/afb4ed352bd4e2e2ce8c072793e7de9943cda67f/data/breast.TCGA.rda",
    "breast_cancer/breast.TCGA.rda",
    "0812db063ceee018470b59249a27289e8231909b9ec858c9b3e8fc9ead67af48",
)


def breast_cancer() -> MuData:
    """Load 150 breast tumours: 200 genes, 184 microRNAs and 142 proteins, selected and normalised.

    The data is from The Cancer Genome Atlas (2012), Nature 490:61, as the R package mixOmics ships it for
    training (GPL-2+). ``breast.TCGA.rda`` (0.7 MB) is downloaded to the folder ``breast_cancer`` of
    ``bm.settings.datasetdir`` unless it is there.

    Returns
    -------
    The modalities ``"mrna"``, ``"mirna"`` and ``"protein"``, with ``subtype`` in ``obs``: ``"Basal"``,
    ``"Her2"`` or ``"LumA"``.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.breast_cancer()  # doctest: +SKIP
    >>> bm.tl.bsp(mdata, mods=("mrna", "protein"), auto=True)  # doctest: +SKIP
    """
    source = read_r_object(fetch(*_SOURCE))["data.train"]

    def modality(name: str) -> anndata.AnnData:
        matrix = source[name]
        obs, var = (pd.DataFrame(index=matrix[axis].to_numpy().tolist()) for axis in matrix.dims)
        return anndata.AnnData(np.array(matrix, order="C"), obs, var)

    mdata = build_mudata({name: modality(name) for name in ("mrna", "mirna", "protein")})
    mdata.obs["subtype"] = text_column([str(subtype) for subtype in source["subtype"]])
    return mdata
