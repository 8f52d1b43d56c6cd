"""Real studies as they are stored, for one call of ``bsp(auto=True)``. Each takes the `shared` folder."""

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData, read_h5mu
from scipy import sparse


def _read(path):
    return pd.read_csv(path, sep="," if ".csv" in path.name else "\t", index_col=0).rename_axis(None)


def _modality(folder, values, features=None):
    adata = AnnData(_read(folder / values).astype(float))
    if features:
        adata.var = _read(folder / features).loc[adata.var_names].astype({"chrom": str})
    return adata


def _with_obs(mdata, obs):
    for name, column in obs.items():
        mdata.obs[name] = column
    return mdata


def mixups(shared):
    """The labels of `b6btbr` that the authors corrected: `tissue`, `label` and `truth`."""
    return pd.read_csv(shared / "data/b6btbr/published_mixups.csv")


def b6btbr(shared, relabelled=False):
    folder, fixes = shared / "data/b6btbr", mixups(shared)
    mods = {
        "snps": _modality(folder, "geno.csv.gz", "markers.csv.gz"),
        "rna": _modality(folder, "islet.csv.gz", "genes.csv.gz"),
    }
    for mod, tissue in (("snps", "DNA"), ("rna", "islet")) if relabelled else ():
        truth = fixes[fixes["tissue"] == tissue].set_index("label")["truth"]
        names = pd.Index([truth.get(name, name) for name in mods[mod].obs_names])
        keep = names.str.fullmatch(r"Mouse\d+") & ~names.duplicated(keep=False)
        mods[mod] = mods[mod][keep].copy()
        mods[mod].obs_names = names[keep]
    return _with_obs(MuData(mods), _read(folder / "obs.csv.gz"))


def bxd_eye(shared):
    folder = shared / "data/bxd_eye"
    snps, rna = (
        _modality(folder, "geno.csv.gz", "markers.csv.gz"),
        _modality(folder, "expr.csv.gz", "genes.csv.gz"),
    )
    mdata = MuData({"snps": snps, "rna": rna})
    number = mdata.obs_names.str.extract(r"(\d+)", expand=False).astype(int)
    mdata.obs["epoch"] = pd.Categorical(np.where(number <= 42, "early", "late"))
    return mdata


def tcga(shared):
    folder = shared / "data/tcga"
    mods = {name: _modality(folder, f"train_{name}.tsv.gz") for name in ("mrna", "mirna", "protein")}
    return _with_obs(MuData(mods), _read(folder / "train_obs.tsv.gz"))


def omics(shared, name):
    return read_h5mu(shared / f"data/omics/{name}.h5mu")


def cortex(shared):
    return read_h5mu(shared / "data/multiome/snare_cortex.h5mu")


def shuffled(mdata, mod, seed):
    """A copy in which the samples of one modality have one another's values."""
    mdata = mdata.copy()
    mdata[mod].X = mdata[mod].X[np.random.default_rng(seed).permutation(mdata[mod].n_obs)]
    return mdata


def null_counts(seed, n=1000, p=2000, q=500, spread=0.6, levels=(0.1, 0.5), mods=("atac", "rna")):
    """Overdispersed counts with nothing in common but each cell's depth."""
    rng = np.random.default_rng(seed)
    depth, obs = rng.lognormal(0, spread, (n, 1)), pd.DataFrame(index=[f"cell{i}" for i in range(n)])

    def counts(mod, m, level):
        means = depth * level * rng.lognormal(0, 1, m) * rng.gamma(4, 0.25, (n, m))
        var = pd.DataFrame(index=[f"{mod}{i}" for i in range(m)])
        return AnnData(sparse.csr_matrix(rng.poisson(means).astype(np.float32)), obs.copy(), var)

    return MuData({mod: counts(mod, m, level) for mod, m, level in zip(mods, (p, q), levels, strict=True)})
