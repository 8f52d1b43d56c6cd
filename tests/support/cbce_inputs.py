"""Two simulated inputs on which the answers of the authors' R package, cbce, are kept in `tests/cbce`.

They are whole numbers from `RandomState`, whose stream numpy has frozen, so they are the same everywhere.
"""

import hashlib

import numpy as np


def factors():
    """Overlapping factors of many strengths, so that searches merge, drift, and end in weak bimodules."""
    rng = np.random.RandomState(1)
    hidden = rng.randint(-3, 4, (80, 14))
    x, y = (
        hidden @ (rng.randint(-4, 5, (14, m)) * (rng.randint(0, 100, (14, m)) < 3))
        + rng.binomial(100, 0.5, (80, m))
        for m in (300, 160)
    )
    return {"x": x, "y": y}


def genotypes():
    """Variants in blocks of linkage, genes with local and distant effects, and three covariates."""
    rng = np.random.RandomState(2)
    n, n_blocks, n_genes = 120, 40, 120
    founders = np.repeat(rng.randint(0, 10, (2, n, n_blocks)) < 3, 10, axis=2)
    x = (founders ^ (rng.randint(0, 100, founders.shape) < rng.randint(2, 30, founders.shape[2]))).sum(axis=0)
    covariates = rng.randint(0, 5, (n, 3))
    effects = np.zeros((x.shape[1], n_genes), dtype=int)
    effects[rng.randint(0, x.shape[1], 60), np.arange(60)] = rng.randint(2, 10, 60)
    effects[[15, 205], 50:75] += rng.randint(-6, 7, (2, 25))
    y = x @ effects + covariates @ rng.randint(-3, 4, (3, n_genes)) + rng.binomial(100, 0.5, (n, n_genes))
    return {"x": x, "y": y, "covariates": covariates}


def checksum(arrays):
    return hashlib.sha256(b"".join(values.astype("<i2").tobytes() for values in arrays.values())).hexdigest()
