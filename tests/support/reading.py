"""A small study with known signals, and runs as the first release stored them."""

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

import bimodules as bm

UP, DOWN = ["g0", "g1", "g2", "g3"], ["g4", "g5"]


def study(seed=0, n=200, prefix="s"):
    """Ten blocks of six linked variants, 5 Mb apart.

    v2 drives `UP` and `DOWN` on another chromosome. v14 and v26, in two blocks, drive g8, which lies by v14.
    v38 drives g9 beside it. Age drives the first ten genes.
    """
    rng = np.random.default_rng(seed)
    blocks = np.repeat(rng.random((2, n, 10)) < 0.25, 6, axis=2)
    x = (
        np.where(rng.random((2, n, 60)) < 0.2, rng.random((2, n, 60)) < 0.25, blocks)
        .sum(axis=0)
        .astype(float)
    )
    y, age = rng.standard_normal((n, 20)), rng.standard_normal(n)
    y[:, :6] += x[:, [2]] * [2, 1.6, 1.3, 1.2, -1.8, -1.2]
    y[:, 8] += 1.8 * x[:, 14] + 1.3 * x[:, 26]
    y[:, 9] += 1.5 * x[:, 38]
    y[:, :10] += age[:, None]
    obs = pd.DataFrame(index=[f"{prefix}{i}" for i in range(n)])
    starts = 5_000_000 * (1 + np.arange(60) // 6) + 1000 * (np.arange(60) % 6)
    variants = pd.DataFrame(
        {"chrom": "1", "start": starts, "ref": "A", "alt": "G", "counted_allele": "G"},
        index=[f"v{i}" for i in range(60)],
    )
    genes = pd.DataFrame(
        {"chrom": "2", "start": 3_000_000 * np.arange(1, 21), "symbol": [f"SYM{i}" for i in range(20)]},
        index=[f"g{i}" for i in range(20)],
    )
    genes.loc[["g8", "g9"], ["chrom", "start"]] = [["1", starts[14]], ["1", starts[38]]]
    mdata = MuData({"snps": AnnData(x, obs.copy(), variants), "rna": AnnData(y, obs.copy(), genes)})
    mdata.obs["age"] = age
    return mdata


def searched(**options):
    mdata = study()
    bm.tl.bsp(mdata, **{"covariates": "age", "varp": False, **options})
    return mdata


def holder(mdata, feature, key="bsp"):
    """The number of the first representative with this feature."""
    members = bm.get.members(mdata, key=key)
    return int(members["bimodule"][members["feature"] == feature].iloc[0])


def without_weights(mdata):
    old = mdata.copy()
    old.uns["bsp"] = {**old.uns["bsp"], "members": old.uns["bsp"]["members"].iloc[:, :3]}
    return old


def without_features(mdata, mod, names):
    mods = {own: adata.copy() for own, adata in mdata.mod.items()}
    mods[mod] = mods[mod][:, ~mods[mod].var_names.isin(names)].copy()
    fewer = MuData(mods)
    fewer.obs["age"] = mdata.obs["age"]
    fewer.uns.update(mdata.uns)
    return fewer


def residuals(mdata, mod, names):
    """Samples by features, free of age and of unit length, in plain float64."""
    design = np.column_stack([np.ones(mdata.n_obs), mdata.obs["age"]])
    values = mdata[mod].to_df()[list(names)].to_numpy()
    left = values - design @ np.linalg.lstsq(design, values)[0]
    return left / np.linalg.norm(left, axis=0)


def sides(mdata, number):
    members = bm.get.members(mdata, number)
    return [members[members["modality"] == mod] for mod in ("snps", "rna")]
