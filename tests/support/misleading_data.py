"""Inputs on which the plain method misleads: heavy tails, and variation that all features share."""

import numpy as np
import pandas as pd
from mudata import read_h5mu
from support.helpers import two_modalities


def heavy_tailed(seed, n=100, p=400, q=200, n_planted=8, sizes=(5, 3), weakest=1):
    """Log-normal noise with bimodules of these sizes, from weak to strong. Returns the data and the truth."""
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((n, n_planted)) * np.linspace(weakest, 4, n_planted)
    x, y = (rng.lognormal(sigma=0.7, size=(n, m)) for m in (p, q))
    rows = []
    for mod, values, size in zip("xy", (x, y), sizes, strict=True):
        values[:, : size * n_planted] += np.repeat(factors, size, axis=1)
        rows += [(i // size, mod, f"{mod}{i}") for i in range(size * n_planted)]
    return two_modalities(x, y), pd.DataFrame(rows, columns=["bimodule", "modality", "feature"])


def with_batches(mdata, effect):
    """Shift every feature, by an amount of its own, in every other sample."""
    mdata.obs["batch"] = batch = np.arange(mdata.n_obs) % 2
    for seed, adata in enumerate(mdata.mod.values()):
        adata.X += effect * np.outer(batch, np.random.default_rng(seed).standard_normal(adata.n_vars))
    return mdata


def shared_factor(seed=0, n=400):
    """Three bimodules of 20 x 10, and a weak factor on all 90 x 60 features, kept in obs["depth"]."""
    rng = np.random.default_rng(seed)
    depth, factors = rng.standard_normal((n, 1)), rng.standard_normal((n, 3))
    x, y = (rng.standard_normal((n, m)) + 0.55 * depth for m in (90, 60))
    x[:, :60] += 1.5 * np.repeat(factors, 20, axis=1)
    y[:, :30] += 1.5 * np.repeat(factors, 10, axis=1)
    mdata = two_modalities(x, y)
    mdata.obs["depth"] = depth[:, 0]
    return mdata


def reordered(mdata, seed=0):
    """The same data, with each modality's samples and features in an order of their own."""
    rng = np.random.default_rng(seed)
    return type(mdata)(
        {
            mod: adata[rng.permutation(adata.n_obs)][:, rng.permutation(adata.n_vars)].copy()
            for mod, adata in mdata.mod.items()
        }
    )


def _common(adata, n_cells):
    return adata[:, np.asarray((adata.X > 0).sum(axis=0)).ravel() >= n_cells].copy()


def snare(shared):
    """SNARE-seq peaks and genes that are non-zero in 20 cells."""
    mdata = read_h5mu(shared / "data/multiome/snare_chen.h5mu")
    return type(mdata)({mod: _common(mdata[mod], 20) for mod in ("atac", "rna")})


def citeseq(shared):
    """PBMC proteins as centred logs, and log-normalised genes that are non-zero in 10 cells."""
    mdata = read_h5mu(shared / "data/citeseq/pbmc10k_200cells.h5mu")
    prot, rna = mdata["prot"].copy(), _common(mdata["rna"], 10)
    prot.var_names = prot.var_names.str.removesuffix("_TotalSeqB")
    prot.X = np.log1p(prot.X) - np.log1p(prot.X).mean(axis=1, keepdims=True)
    rna.X = np.log1p(1e4 * rna.X / rna.X.sum(axis=1, keepdims=True))
    return type(mdata)({"prot": prot, "rna": rna})
