"""Real data on which the published search merges signals, takes in chance members or loses strong pairs.

Each function takes the `shared` folder, and returns a MuData with the arguments of its search.
"""

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData, read_h5mu
from support import misleading_data, real_data


def _table(path):
    return pd.read_csv(path, sep="\t", index_col=0).rename(index=str).rename_axis(None)


def glucose(shared):
    folder = shared / "data/yeast_conditions"
    snps, rna = (
        AnnData(_table(folder / f"{name}.tsv.gz") * 1.0) for name in ("genotypes", "expression_glucose")
    )
    snps.var = _table(folder / "markers.tsv.gz").loc[snps.var_names]
    return MuData({"snps": snps, "rna": rna}), {"missing": "mean"}


def arabidopsis(shared):
    return read_h5mu(shared / "data/arabidopsis/seed10.h5mu"), {"missing": "mean"}


def geuvadis_with_decoys(shared, seed=0):
    """GEUVADIS and three copies of its genotypes, each with the samples shuffled. No copy has a true link."""
    mdata, rng = real_data.geuvadis(shared), np.random.default_rng(seed)
    snps = mdata["snps"]
    values = np.hstack([snps.X, *(snps.X[rng.permutation(snps.n_obs)] for _ in range(3))])
    names = [*snps.var_names, *(f"decoy{copy}_{name}" for copy in range(3) for name in snps.var_names)]
    decoyed = MuData({"snps": AnnData(values, snps.obs, pd.DataFrame(index=names)), "rna": mdata["rna"]})
    covariates = pd.DataFrame(mdata.obsm["covariates"], mdata.obs_names)
    return decoyed, {"covariates": covariates, "transform": {"rna": "rank"}}


def pbmc(shared):
    """CITE-seq, with the genes as x and depth removed."""
    mdata, raw = misleading_data.citeseq(shared), read_h5mu(shared / "data/citeseq/pbmc10k_200cells.h5mu")
    depth = {mod: np.log(np.asarray(raw[mod].X.sum(axis=1)).ravel()) for mod in ("rna", "prot")}
    return mdata, {"mods": ("rna", "prot"), "covariates": pd.DataFrame(depth, raw.obs_names)}


def summer(shared):
    """Temperature and rain in the US climate divisions, detrended."""
    folder = shared / "data/climate"
    sides = {
        name: AnnData(_table(folder / f"{name}_jja.tsv.gz")) for name in ("temperature", "precipitation")
    }
    for adata in sides.values():
        adata.var = _table(folder / "divisions.tsv.gz").loc[adata.var_names]
    mdata = MuData(sides)
    mdata.obs["year"] = mdata.obs_names.astype(int)
    return mdata, {"covariates": "year"}
