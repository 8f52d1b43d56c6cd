"""Samples that are not independent and alike. x and y are unrelated, but for the pairs that are planted."""

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from support.helpers import two_modalities

PLANTED_R = 0.5


def _genotypes(rng, n, p):
    return rng.binomial(2, rng.uniform(0.1, 0.5, p), (n, p)).astype(float)


def _traits(rng, groups, q, share):
    shared = rng.standard_normal((groups.max() + 1, q))[groups]
    return np.sqrt(share) * shared + np.sqrt(1 - share) * rng.standard_normal((len(groups), q))


def _study(x, y, n_planted, **obs):
    """Make each of the first y features depend on the x feature of its number."""
    causes = x[:, :n_planted] / x[:, :n_planted].std(axis=0) * y[:, :n_planted].std(axis=0)
    y[:, :n_planted] += PLANTED_R / np.sqrt(1 - PLANTED_R**2) * causes
    mdata = two_modalities(x, y)
    for name, column in obs.items():
        mdata.obs[name] = column
    return mdata


def independent(seed, p=3000, q=600, n_planted=0, n=300):
    rng = np.random.default_rng(seed)
    return _study(_genotypes(rng, n, p), rng.standard_normal((n, q)), n_planted)


def families(seed, p=3000, q=600, n_planted=0):
    """60 families of 5 full siblings, with heritability 0.3."""
    rng, family = np.random.default_rng(seed), np.repeat(np.arange(60), 5)
    parents = _genotypes(rng, 120, p).reshape(2, 60, p)
    x = rng.binomial(1, parents[:, family] / 2).sum(axis=0).astype(float)
    return _study(x, _traits(rng, family, q, 0.3 / 2), n_planted, group=family)


def donors(seed, p=3000, q=600, n_planted=0, share=0.25):
    """100 donors measured 3 times. `share` is theirs of each gene's variance: one number, or one a gene."""
    rng, donor = np.random.default_rng(seed), np.repeat(np.arange(100), 3)
    return _study(_genotypes(rng, 100, p)[donor], _traits(rng, donor, q, share), n_planted, group=donor)


def unequal(seed, p=3000, q=600, n_planted=0, n=300):
    """Each sample's noise is scaled by exp(0.3 z) in both modalities."""
    rng = np.random.default_rng(seed)
    scale = np.exp(0.3 * rng.standard_normal(n))
    x, y = (scale[:, None] * rng.standard_normal((n, m)) for m in (p, q))
    return _study(x, y, n_planted, precision=scale**-2)


def hs_mice(shared):
    """Genotypes and traits, with sex in ``obs`` and the pedigree's relationships in ``obsp``."""
    snps, traits, mice, pedigree = (
        pd.read_csv(shared / f"data/hs_mice/{name}.tsv.gz", sep="\t", index_col=0).rename_axis(None)
        for name in ("genotypes", "traits", "samples", "pedigree_relationship")
    )
    mdata = MuData({"snps": AnnData(snps.astype(np.int8)), "traits": AnnData(traits.astype(float))})
    mdata.obs["sex"] = mice["GENDER"]
    mdata.obsp["pedigree"] = pedigree.loc[mdata.obs_names, mdata.obs_names].to_numpy()
    return mdata


def pedigree_traits(mice, seed, n_planted=0, n=500, q=600, heritability=0.3):
    """Some of `hs_mice`, with traits that are drawn from their pedigree alone."""
    rng = np.random.default_rng(seed)
    chosen = np.sort(rng.choice(mice.n_obs, n, replace=False))
    kinship = mice.obsp["pedigree"][np.ix_(chosen, chosen)]
    root = np.linalg.cholesky(heritability * kinship + (1 - heritability) * np.eye(n))
    # In a random order, so that the planted variants are not in one block of LD.
    x = rng.permutation(mice["snps"].X[chosen], axis=1)
    mdata = _study(x, root @ rng.standard_normal((n, q)), n_planted)
    mdata.obsp["pedigree"] = kinship
    return mdata


def cells(seed, n=600, n_types=3, depth_spread=0.3):
    """Counts of peaks and genes in a few cell types, with a depth that both modalities share."""
    rng = np.random.default_rng(seed)
    kind, depth = rng.integers(n_types, size=n), rng.lognormal(0, depth_spread, (n, 1))
    atac, rna = (
        rng.poisson(depth * level * np.where(np.arange(m) // 15 == kind[:, None], 6, 1))
        for m, level in ((200, 0.2), (150, 0.4))
    )
    mdata = MuData(dict(zip(("atac", "rna"), two_modalities(atac, rna).mod.values(), strict=True)))
    mdata.obs["cell_type"] = pd.Categorical([f"type{own}" for own in kind])
    return mdata
