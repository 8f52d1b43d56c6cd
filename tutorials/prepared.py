"""Stand-ins for two loaders, which read the same data from the prepared copies in the shared folder.

With them the tutorials run, and the loaders can be checked, where the public sources cannot be reached.
"""

from pathlib import Path

import mudata
import pandas as pd
from anndata import AnnData


def mouse_cortex(path):
    """Read the cortex from its h5mu."""
    mdata = mudata.read_h5mu(path)
    for adata in mdata.mod.values():
        adata.X = adata.X.astype("float32")
    return mdata


def climate(folder, season):
    """Read seasonal means, which are rounded to two or three decimals."""

    def table(name):
        return pd.read_csv(Path(folder, f"{name}.tsv.gz"), sep="\t", index_col=0).rename_axis(None)

    files = {
        "winter": {"sea": "sst_ndjfm", "rain": "precipitation_ndjfm"},
        "summer": {"temperature": "temperature_jja", "rain": "precipitation_jja"},
    }[season]
    values = {mod: table(name) for mod, name in files.items()}
    years = pd.concat(values, axis=1, join="inner").index
    modalities = {}
    for mod, own in values.items():
        places = table("sst_grid" if mod == "sea" else "divisions").loc[own.columns].add_prefix(f"{mod}_", 0)
        modalities[mod] = AnnData(own.loc[years].to_numpy(), pd.DataFrame(index=years.astype(str)), places)
    mdata = mudata.MuData(modalities)
    mdata.obs["year"] = years
    return mdata
