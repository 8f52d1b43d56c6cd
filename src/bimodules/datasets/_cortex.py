"""Peaks and genes of the mouse cortex."""

import anndata
import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from .._mudata.build import build_mudata
from .._mudata.savable import text_column
from ._download import GITHUB, fetch

_FOLDER = f"{GITHUB}/PeterZZQ/scMoMaT/dbd954de4b1be415cdea543baf2856df0fda6992/data/real/MOp_5batches"
_SHA256 = {
    "RxC1.npz": "59d6f46dc4e908194bfc859b7773bc666d96ab74d9386b0a8f92d6b29dfcacf7",
    "GxC1.npz": "44e48e6243954feafe0541f33b6b116093ca1ed4a25fc2f3ca146d89d1ab1bab",
    "GxR.npz": "a08249c98fb40a18c8271c9653bbd9540c23464135bf1b02f37a1243d472489f",
    "regions.txt": "d77319b1ad8a51af2c97ffa5d23d5458e95356b1926e9ae4e0ab821cc7e492a3",
    "genes.txt": "9d722d1d281f5ff152dc8a1fb257fec883b8aa28ea3f4f79783d0595dd8b4833",
    "meta_c1.csv": "05ea13be8042f66ee51516ccf9fd28ca43972498a69748a9e89b5b1ca280b037",
}


def mouse_cortex() -> MuData:
    """Load 10,309 nuclei of mouse cortex: raw counts of 25,734 ATAC peaks and 1,677 selected genes.

    The data and its cell types are as scMoMaT ships them (MIT). They appear to be the SNARE-seq of Chen, Lake
    and Zhang (2019), though scMoMaT's folder names no study. Six files (6 MB) are downloaded to the folder
    ``mouse_cortex`` of ``bm.settings.datasetdir`` unless they are there.

    Returns
    -------
    The modalities ``"atac"`` and ``"rna"``, with ``library`` and ``cell_type`` in ``obs``. Peaks have
    ``chrom``, ``start``, ``end`` and ``assigned_gene``, the gene that the source assigns them to. Genes have
    no positions.

    Examples
    --------
    >>> import bimodules as bm
    >>> meta = bm.pp.metacells(bm.datasets.mouse_cortex())  # doctest: +SKIP
    """
    path = {name: fetch(f"{_FOLDER}/{name}", f"mouse_cortex/{name}", sha) for name, sha in _SHA256.items()}
    labels = pd.read_csv(path["meta_c1.csv"], index_col=0)
    genes = pd.Index(path["genes.txt"].read_text("utf-8").split())
    regions = pd.read_csv(path["regions.txt"], sep="_", names=["chrom", "start", "end"])
    peaks = regions.assign(
        chrom=text_column(regions["chrom"]),
        assigned_gene=text_column(genes[sparse.load_npz(path["GxR.npz"]).tocsc().indices]),
    ).set_axis([f"{chrom}:{start}-{end}" for chrom, start, end in regions.itertuples(index=False)])

    def counts(name: str, var: pd.DataFrame) -> anndata.AnnData:
        values = sparse.load_npz(path[name]).T.tocsr().astype(np.float32)
        return anndata.AnnData(values, pd.DataFrame(index=labels.index), var)

    mdata = build_mudata(
        {"atac": counts("RxC1.npz", peaks), "rna": counts("GxC1.npz", pd.DataFrame(index=genes))}
    )
    mdata.obs["library"], mdata.obs["cell_type"] = text_column(labels["Batch"]), text_column(labels["Ident"])
    return mdata
