"""Weak hotspots planted in real genes, and studies that have local eQTLs alone. Features are rows."""

import numpy as np
from scipy import stats

N_PLANTED = 5
# Chromosome, position, and some distal genes.
KNOWN_IN_YEAST = {
    "AMN1": ("2", 556_543, ("SCW11", "DSE1", "DSE2")),
    "LEU2": ("3", 91_324, ("LEU1", "OAC1", "BAT1")),
    "MAT": ("3", 200_438, ("STE6", "STE2", "BAR1")),
    "URA3": ("5", 116_167, ("URA1", "URA4", "URA2")),
    "GPA1": ("8", 113_494, ("FUS1", "AGA1", "SST2")),
    "HAP1": ("12", 646_417, ("HMG1", "ERG2", "ERG5")),
    "MKT1": ("14", 467_133, ("RSM25", "MRPL3", "RSM28")),
    "IRA2": ("15", 171_070, ("HSP12", "TKL2", "HSP31")),
}


def standardised(rows):
    return (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)


def normal_scores(rows):
    return standardised(stats.norm.ppf((stats.rankdata(rows, axis=1) - 0.5) / rows.shape[1]))


def plant(x, y, kind, n_genes, effect, rng):
    """Shuffle the genes' samples, and let five unlinked variants each act on some.

    Those are ``"random"`` genes, or the ``"co-expressed"`` ones of a gene. With ``"programme"``, the variant
    shifts the score of these, and all genes follow by their loadings. Returns the genes, the variants, and
    the effects as variants by genes.
    """
    n_samples = y.shape[1]
    y, causal, effects = y[:, rng.permutation(n_samples)], [], np.zeros((N_PLANTED, len(y)))
    for variant in rng.permutation(len(x)):
        if len(causal) < N_PLANTED and ((x[causal] @ x[variant] / n_samples) ** 2 < 0.05).all():
            causal.append(variant)
    for row in effects:
        r = rng.standard_normal(len(y)) if kind == "random" else y @ y[rng.integers(len(y))]
        genes = np.argsort(-np.abs(r))[:n_genes]
        row[genes] = np.sign(r[genes])
        if kind == "programme":
            row[:] = y @ standardised(row[None] @ y)[0] / n_samples
    return y + effect * effects.T @ x[causal], np.array(causal), effects


def local_fits(x, y, is_local):
    """Each gene's regression on its best local variant. `is_local` is genes by variants."""
    r = y @ x.T / x.shape[1] * is_local
    best = np.abs(r).argmax(axis=1)
    return r[np.arange(len(y)), best, None] * x[best]
