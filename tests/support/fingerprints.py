"""Studies with enough strong pairs to tell samples apart: gene j follows variant j."""

import numpy as np
from support.helpers import two_modalities

N_PAIRS = 80


def genotypes(rng, n, design="independent"):
    """Return calls, and each sample's family or donor."""
    size = {"independent": 1, "twins": 2, "donors": 4, "families": 5}[design]
    group, frequencies = np.arange(n) // size, rng.uniform(0.2, 0.5, N_PAIRS)
    parents = rng.binomial(2, frequencies, (2, group.max() + 1, N_PAIRS))
    calls = rng.binomial(1, parents[:, group] / 2).sum(axis=0) if design == "families" else parents[0, group]
    return calls.astype(float), group


def study(seed, n=200, design="independent", r2=0.4):
    """The genes also share a batch effect, and vary by family or donor."""
    rng = np.random.default_rng(seed)
    calls, group = genotypes(rng, n, design)
    batch = rng.normal(size=(n, 1)) * rng.normal(size=N_PAIRS)
    noise = (batch + rng.normal(size=(n, N_PAIRS))[group] + 2 * rng.normal(size=(n, N_PAIRS))) / 6**0.5
    signs = rng.choice([-1, 1], N_PAIRS)
    mdata = two_modalities(calls, r2**0.5 * signs * calls / calls.std(axis=0) + (1 - r2) ** 0.5 * noise)
    mdata.obs["group"] = [f"g{number}" for number in group]
    return mdata


def cells(seed, n=1500, n_types=20):
    """Many cell types, each with clear markers in both modalities. A few cells are typed wrongly in one."""
    rng = np.random.default_rng(seed)
    kinds = np.tile(rng.integers(n_types, size=n), (2, 1))
    kinds[1, :30] = rng.integers(n_types, size=30)
    markers = np.arange(3 * n_types) // 3 == kinds[:, :, None]
    return two_modalities(*np.log1p(rng.poisson(0.2 + 15 * markers)))
