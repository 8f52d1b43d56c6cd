"""Bayes factors along the variants of a locus. Variants and genes are rows, and variants have length 1."""

from typing import Any

import numpy as np

from ...core.arrays import Floats, Floats32, Mask
from ...core.vectors import unit as unit

# Keeps logarithms finite where a gene is a copy of a variant.
MAX_R2 = 1 - 1e-6
# The prior variance of an effect, in squared standard errors, is fitted but at least this. Without a
# floor a gene with no effect would fit a variance of 0, and could not be told from one with an effect.
MIN_PRIOR = 8.0
# The usual rule of ten samples for each predictor.
_SAMPLES_PER_COMPONENT = 10


def products(rows: Floats, x: Floats | Floats32) -> Floats:
    """Return rows by variants, multiplied in the precision of the variants."""
    rows_as_x: Any = rows.astype(x.dtype, copy=False)
    # BLAS copies x for a product of matrices, which costs more than reading it a few times.
    found = np.array([x @ row for row in rows_as_x]) if 0 < len(rows) <= 3 else rows_as_x @ x.T
    return found.astype(np.float64, copy=False)


def log_mean(log_bf: Floats) -> Any:
    """Return the log Bayes factor of one causal variant anywhere along the last axis."""
    top = log_bf.max(axis=-1)
    return top + np.log(np.exp(log_bf - top[..., None]).mean(axis=-1))


def posterior(log_bf: Floats) -> Floats:
    """Return each variant's probability of being the causal one."""
    weights = np.exp(log_bf - log_bf.max(axis=-1, keepdims=True))
    return weights / weights.sum(axis=-1, keepdims=True)


def from_r2(r2: Floats, df: int, n_traits: int = 1) -> Floats:
    """Return log Bayes factors from each variant's (multiple) r² with some traits, along the last axis.

    The traits' covariance is integrated out (Stephens 2013, PLoS One 8:e65245). The prior variance of the
    effects is the likeliest one at the best variant.
    """
    r2 = np.minimum(r2, MAX_R2)
    top = r2.max(axis=-1, keepdims=True)
    prior = np.maximum((df / n_traits - 1) * top / (1 - top) - 1, MIN_PRIOR / n_traits)
    return -0.5 * (n_traits * np.log1p(prior) + df * np.log1p(-r2 * (prior / (1 + prior))))


def of_each(x: Floats | Floats32, genes: Floats, df: int) -> Floats:
    """Return log Bayes factors as genes by variants."""
    return from_r2(products(unit(genes), x) ** 2, df)


def of_all(x: Floats, genes: Floats, df: int, given: Floats | None = None) -> Floats:
    """Return the log Bayes factor of each variant on all these genes at once, beside the variants `given`.

    A sum over the genes would count the noise that they share once for each.
    """
    basis = genes[:0] if given is None or not len(given) else components_of(given)
    genes = unit(genes - (genes @ basis.T) @ basis)
    if len(genes) > (most := max(1, df // _SAMPLES_PER_COMPONENT)):
        # With the noise of each at 1, the leading components keep a single strong gene too.
        genes = genes / np.sqrt(1 - np.minimum(((genes @ x.T) ** 2).max(axis=1, keepdims=True), MAX_R2))
    components = components_of(genes)[:most]
    squares = products(np.vstack([basis, components]), x) ** 2
    left = np.maximum(1 - squares[: len(basis)].sum(axis=0), 1e-4)
    return from_r2(squares[len(basis) :].sum(axis=0) / left, df - len(basis), max(1, len(components)))


def components_of(rows: Floats) -> Floats:
    """Return an orthonormal basis of the rows, with the principal components first."""
    if len(rows) > rows.shape[1]:
        variances, axes = np.linalg.eigh(rows.T @ rows)
        return axes.T[variances > 1e-8 * variances[-1]][::-1]
    variances, loadings = np.linalg.eigh(rows @ rows.T)
    return unit(loadings.T[variances > 1e-8 * variances[-1]][::-1] @ rows)


def joint_effects(leads: Floats, genes: Floats, acts: Mask) -> Floats:
    """Regress each gene on the leads that act on it. `acts` and the result are genes by leads."""
    ld = (leads @ leads.T) * (acts[:, :, None] & acts[:, None]) + (1 - MAX_R2) * np.eye(len(leads))
    return np.linalg.solve(ld, ((genes @ leads.T) * acts)[..., None])[..., 0]


def of_signal(x: Floats, leads: Floats, genes: Floats, acts: Mask, signal: int, df: int) -> Floats:
    """Return the log Bayes factors of one signal: on its genes, less what their other signals do."""
    genes, acts = genes[acts[:, signal]], acts[acts[:, signal]]
    effects = joint_effects(leads, genes, acts)
    effects[:, signal] = 0
    # Effects that were fitted beside this signal's lead favour that lead, so those that act on most of these
    # genes are fitted again beside each variant.
    again = (acts.mean(axis=0) > 0.5) & (np.arange(len(leads)) != signal)
    return of_all(x, genes - effects @ leads, df, leads[again])
