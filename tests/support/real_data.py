"""The real data sets as MuData objects, read with pandas alone. Each takes the `shared` folder."""

import gzip

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData


def _table(path):
    return AnnData(pd.read_csv(path, sep="\t", index_col=0).rename(index=str).rename_axis(None).astype(float))


def yeast(shared):
    folder = shared / "data/yeast"
    snps, rna = _table(folder / "genotypes.tsv.gz"), _table(folder / "expression.tsv.gz")
    snps.var = pd.read_csv(folder / "markers.tsv.gz", sep="\t", index_col=0).loc[snps.var_names]
    rna.var = pd.read_csv(folder / "genes.tsv.gz", sep="\t", index_col=0).loc[rna.var_names]
    return MuData({"snps": snps, "rna": rna})


def nutrimouse(shared):
    folder = shared / "data/nutrimouse"
    return MuData({name: _table(folder / f"{name}.tsv.gz") for name in ("gene", "lipid")})


def geuvadis(shared, every=1):
    """Every so-manieth variant as ALT counts, all genes, and the covariates in `obsm`."""
    folder = shared / "data/geuvadis"
    with gzip.open(folder / "genotypes.chr22.vcf.gz", "rt") as vcf:
        header, *lines = (line for line in vcf if not line.startswith("##"))
    records = (line.rstrip("\n").split("\t") for line in lines[::every])
    sites, calls = zip(
        *((r[:3], np.array([call[:3].count("1") for call in r[9:]], np.int8)) for r in records), strict=True
    )
    var = pd.DataFrame(sites, columns=["chrom", "pos", "id"]).astype({"pos": int}).set_index("id")
    snps = AnnData(
        np.column_stack(calls), obs=pd.DataFrame(index=header.split()[9:]), var=var.rename_axis(None)
    )

    bed = pd.read_csv(folder / "genes.50percent.chr22.bed.gz", sep="\t", index_col=3).rename_axis(None)
    rna = AnnData(bed.iloc[:, 5:].T)
    rna.var = pd.DataFrame(
        {
            "chrom": bed.iloc[:, 0].astype(str),
            "start": bed["start"] + 1,
            "end": bed["end"],
            "strand": bed["strand"],
        }
    )
    mdata = MuData({"snps": snps, "rna": rna})
    covariates = pd.read_csv(folder / "genes.covariates.pc50.txt.gz", sep=r"\s+", index_col=0).T
    mdata.obsm["covariates"] = covariates.loc[mdata.obs_names].to_numpy(dtype=float)
    return mdata
