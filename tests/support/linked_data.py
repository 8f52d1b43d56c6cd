"""Genotypes in linkage with planted causal variants, and a GWAS of other people."""

from functools import cache

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from scipy import special, stats

import bimodules as bm

HOTSPOT, NEIGHBOUR, WEAK = 40, 47, 150
"""The variants of the genes g0 to g5, of g6, and of g7, whose effect is too weak for a bimodule."""


def genotypes(rng, n, p=200):
    """Samples by variants. Neighbours have an r of about 0.9, and every frequency is 0.3."""
    latent = rng.standard_normal((p, 2, n))
    for j in range(1, p):
        latent[j] = 0.985 * latent[j - 1] + np.sqrt(1 - 0.985**2) * latent[j] if j % 100 else latent[j]
    return (latent < special.ndtri(0.3)).sum(axis=1).T.astype(np.float64)


def standard(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


def variant_table():
    """Two chromosomes. Every fifth variant is A/T."""
    j = np.arange(200)
    var = {
        "chrom": np.where(j < 100, "chr1", "chr2"),
        "start": 1_000_000 + 3000 * (j % 100) + 7 * j**2 % 1000,
    }
    return pd.DataFrame(var, [f"v{i}" for i in j]).assign(ref="A", alt=np.where(j % 5, "G", "T"))


def study(n=400):
    """The `obs` column `shared` rises with the hotspot's allele, and `linked` with a variant near it."""
    rng = np.random.default_rng(0)
    x, age = genotypes(rng, n), rng.standard_normal(n)
    z, y = standard(x), rng.standard_normal((n, 20)) + age[:, None]
    y[:, :6] += z[:, [HOTSPOT]] * [0.7, -0.45, 0.45, -0.45, 0.45, 0.45]
    y[:, 6] += 0.9 * z[:, NEIGHBOUR]
    y[:, 7] -= 0.18 * z[:, WEAK]
    obs = pd.DataFrame(index=[f"s{i}" for i in range(n)])
    starts = 1_005_000 + 14_000 * np.arange(20)
    genes = pd.DataFrame(
        {
            "chrom": np.where(np.arange(20) == 6, "1", "2"),
            "start": starts,
            "end": starts + 5000,
            "strand": "+",
        },
        [f"g{i}" for i in range(20)],
    ).assign(symbol=[f"GENE{i}" for i in range(20)])
    mdata = MuData({"snps": AnnData(x, obs.copy(), variant_table()), "rna": AnnData(y, obs.copy(), genes)})
    mdata.obs["age"] = age
    for name, variant in (("shared", HOTSPOT), ("linked", HOTSPOT - 9)):
        mdata.obs[name] = 0.8 * z[:, variant] + age + rng.standard_normal(n)
    return mdata


@cache
def _fine_mapped():
    mdata = study()
    bm.tl.bsp(mdata, covariates="age")
    bm.tl.fine_map(mdata)
    return mdata


def fine_mapped():
    return _fine_mapped().copy()


@cache
def _gwas(causes):
    rng, n = np.random.default_rng(1), 3000
    x = genotypes(rng, n)
    r = standard(x).T @ standard(0.25 * standard(x)[:, causes].sum(axis=1) + rng.standard_normal(n)) / n
    z, var = r * np.sqrt((n - 2) / (1 - r**2)), variant_table().reset_index(drop=True)
    return pd.DataFrame({"chrom": var["chrom"].str.removeprefix("chr"), "start": var["start"]}).assign(
        log10_p=-(stats.norm.logsf(np.abs(z)) + np.log(2)) / np.log(10),
        effect_allele=var["alt"],
        other_allele=var["ref"],
        beta=r / x.std(axis=0),
        frequency=x.mean(axis=0) / 2,
        n=n,
    )


def gwas(*causes):
    """The statistics of a trait that the counted allele of each of these variants raises."""
    return _gwas(causes).copy()
