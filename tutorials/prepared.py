"""Stand-ins for four loaders, which read the same data from the prepared copies in the shared folder.

With them the tutorials run, and the loaders can be checked, where the public sources cannot be reached.
"""

from pathlib import Path

import mudata
import pandas as pd
from anndata import AnnData

from bimodules.io import read_gwas


def _table(folder, name):
    return pd.read_csv(Path(folder, f"{name}.tsv.gz"), sep="\t", index_col=0).rename_axis(None)


def mouse_cortex(path):
    """Read the cortex from its h5mu."""
    mdata = mudata.read_h5mu(path)
    for adata in mdata.mod.values():
        adata.X = adata.X.astype("float32")
    return mdata


def breast_cancer(folder):
    """Read the tumours from a table for each modality."""
    mods = ("mrna", "mirna", "protein")
    mdata = mudata.MuData({mod: AnnData(_table(folder, f"train_{mod}")) for mod in mods})
    mdata.obs["subtype"] = _table(folder, "train_obs")["subtype"].astype("category")
    return mdata


def type1_diabetes(path):
    """Read the GWAS from a text file, whose frequencies are rounded."""
    return read_gwas(path, n_samples=14_742, case_share=5_913 / 14_742)


def climate(folder, season):
    """Read seasonal means, which are rounded to two or three decimals."""
    files = {
        "winter": {"sea": "sst_ndjfm", "rain": "precipitation_ndjfm"},
        "summer": {"temperature": "temperature_jja", "rain": "precipitation_jja"},
    }[season]
    values = {mod: _table(folder, name) for mod, name in files.items()}
    years = pd.concat(values, axis=1, join="inner").index
    modalities = {}
    for mod, means in values.items():
        places = _table(folder, "sst_grid" if mod == "sea" else "divisions")
        places = places.loc[means.columns].add_prefix(f"{mod}_", 0)
        modalities[mod] = AnnData(means.loc[years].to_numpy(), pd.DataFrame(index=years.astype(str)), places)
    mdata = mudata.MuData(modalities)
    mdata.obs["year"] = years
    return mdata
