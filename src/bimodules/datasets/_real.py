"""Real data sets, downloaded once."""

import warnings
from typing import Any

import anndata
import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from .._mudata.build import build_mudata
from .._mudata.savable import text_column
from ._download import GITHUB, fetch
from ._r_data import read_r_object

_YEAST = (
    f"{GITHUB}/StoreyLab/trigger/2cfedc02d6dcc526633dcf14f73bdfc0016513b3/data/yeast.rda",
    "yeast.rda",
    "5991586650ecaa1109604187f3b028baae4bb604e35c1570c1752704ef20d0eb",
)
_PBMC = (
    f"{GITHUB}/scverse/scvi-tools/93dc4fae21917406673206320c8a3002433c4a5d/tests/test_data/pbmc_10k_protein_v3.h5ad",
    "pbmc_10k_protein_v3.h5ad",
    "512fe360bd1cc79821f67959cc47e19b92bb7edbbb9351da5d1e9d70b35102a2",
)


def yeast() -> MuData:
    """Load a cross of two yeast strains, BY and RM: 112 segregants, 3,244 markers and 6,216 genes.

    The data is from Brem, Storey, Whittle and Kruglyak (2005), Nature 436:701, as the R package trigger ships
    it (GPL-3). ``yeast.rda`` (1.5 MB) is downloaded to ``bm.settings.datasetdir`` unless it is there.

    Returns
    -------
    The modalities ``"snps"`` (the parent of origin, 1 or 2) and ``"rna"`` (log ratios), with ``chrom``,
    ``start`` and ``end`` in ``var``, and ``strand`` for genes. The source names no samples or markers, so
    those names are made up.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.yeast()  # doctest: +SKIP
    >>> bm.tl.bsp(mdata, auto=True)  # doctest: +SKIP
    """
    source = read_r_object(fetch(*_YEAST))
    obs = pd.DataFrame(index=[f"seg{i + 1:03}" for i in range(source["marker"].shape[1])])

    chromosome, position = np.asarray(source["marker.pos"], dtype=np.int64).T
    markers = pd.DataFrame(
        {"chrom": _chromosomes(chromosome), "start": position, "end": position},
        index=[f"m{i + 1:04}_chr{chromosome[i]}_{position[i]}" for i in range(len(position))],
    )
    # The source gives a gene on the minus strand from its end to its start.
    chromosome, first, last = source["exp.pos"].to_numpy(dtype=np.int64).T
    genes = pd.DataFrame(
        {
            "chrom": _chromosomes(chromosome),
            "start": np.minimum(first, last),
            "end": np.maximum(first, last),
            "strand": text_column(np.where(first > last, "-", "+")),
        },
        index=[str(name) for name in source["exp.pos"].index],
    )
    return build_mudata(
        {
            "snps": anndata.AnnData(
                np.array(source["marker"].T, dtype=np.int8, order="C"), obs.copy(), markers
            ),
            "rna": anndata.AnnData(np.array(source["exp"].T, order="C"), obs.copy(), genes),
        }
    )


def _chromosomes(numbers: np.ndarray[Any, Any]) -> pd.Categorical:
    return pd.Categorical.from_codes(
        numbers - 1, pd.Index(map(str, range(1, numbers.max() + 1)), dtype=object)
    )


def pbmc_citeseq() -> MuData:
    """Load CITE-seq of 200 blood cells: raw counts of 16,727 genes and 14 surface proteins.

    The data is from 10x Genomics, as scvi-tools ships it (BSD-3-Clause). ``pbmc_10k_protein_v3.h5ad`` (2 MB)
    is downloaded to ``bm.settings.datasetdir`` unless it is there.

    Returns
    -------
    The modalities ``"rna"`` and ``"prot"``.

    Examples
    --------
    >>> import bimodules as bm
    >>> bm.datasets.pbmc_citeseq()["prot"].shape  # doctest: +SKIP
    (200, 14)
    """
    path = fetch(*_PBMC)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's old format
        source = anndata.read_h5ad(path)
    cells = source.obs.rename_axis(None)
    genes = pd.DataFrame(index=source.var_names.rename(None))
    proteins = pd.DataFrame(index=[str(name) for name in source.uns["protein_names"]])
    counts = np.asarray(source.obsm["protein_expression"], dtype=np.float32)
    return build_mudata(
        {
            "rna": anndata.AnnData(sparse.csr_matrix(source.X), cells, genes),
            "prot": anndata.AnnData(counts, cells[[]].copy(), proteins),
        }
    )
