"""Whether a candidate carries a genotype's effect to some target genes. All are rows of length 1.

A strong linked eQTL is a proxy for the genotype, so conditioning on it shrinks the effect as a mediator does.
Only a mediator also passes on its variation *among samples of one genotype*, and that is what is tested.
"""

import numpy as np
from scipy import special

from ...core.arrays import Floats, Mask
from ...core.factors import principal_axes
from .bayes_factors import MAX_R2, unit

_SAMPLES_PER_PREDICTOR = 10  # the usual rule
MIN_REFERENCES = 20
"""Fewer features say too little about a distribution."""
_AFFECTED_P = 0.01  # a reference under this may itself be a target or a mediator


def leading_axes(rows: Floats, least: float, df: int) -> Floats:
    """Return the principal axes that have at least this share of the first one's variance."""
    variances, axes = principal_axes(rows)
    return axes[variances >= least * variances[0]][: max(1, df // _SAMPLES_PER_PREDICTOR)]


def association(genotype: Floats, genes: Floats, df: int) -> Floats:
    """Return the p-value of each gene's F-test on the genotype's orthonormal rows."""
    r2 = np.minimum(((genes @ genotype.T) ** 2).sum(axis=1), MAX_R2)
    return special.betainc((df - len(genotype)) / 2, len(genotype) / 2, 1 - r2)


def unaffected(genotype: Floats, genes: Floats, df: int) -> Floats:
    """Return the genes that show no effect of the genotype."""
    return genes[association(genotype, genes, df) > _AFFECTED_P]


def share_left(genotype: Floats, targets: Floats, candidates: Floats, counted: Mask) -> Floats:
    """Return the targets' summed LOD given each candidate, over that without. `counted` is their pairs."""
    left_targets, left_candidates = _without(targets, genotype), _without(candidates, genotype)
    before = np.log(np.maximum(np.vecdot(left_targets, left_targets), 1 - MAX_R2))
    plain, partial = candidates @ targets.T, unit(left_candidates) @ unit(left_targets).T
    after = before + np.log1p(-np.minimum(partial**2, MAX_R2)) - np.log1p(-np.minimum(plain**2, MAX_R2))
    return np.maximum((after * counted).sum(axis=1) / (counted @ before), 0)


def p_values(
    genotype: Floats,
    targets: Floats,
    candidates: Floats,
    counted: Mask,
    *,
    nuisance: Floats,
    variants: Floats,
    references: Floats,
    df: int,
) -> Floats:
    """Test that the genotype acts on each candidate, and that the targets follow it given the genotype.

    The second test also conditions on the `nuisance`, and on the candidate's best among the `variants`.
    Its null distribution comes from the `references`, which share hidden factors with the targets too.
    """
    given = principal_axes(np.vstack([genotype, nuisance]))[1]
    # A mediator moves the targets in the proportions, and the direction, in which the genotype does.
    weights = (candidates @ genotype.T) @ (genotype @ targets.T) * counted
    scores, left = weights @ _without(targets, given), _without(candidates, given)
    best = _without(variants[np.abs(candidates @ variants.T).argmax(axis=1)], given)
    best = unit(best) * (np.vecdot(best, best) > 1 - MAX_R2)[:, None]
    scores, left = (unit(rows - np.vecdot(rows, best)[:, None] * best) for rows in (scores, left))

    def z(r: Floats) -> Floats:
        return np.arctanh(np.clip(r, -MAX_R2, MAX_R2)) * np.sqrt(max(df - len(given) - 3, 0))

    follows = _upper_tail(z(np.vecdot(scores, left)), z(scores @ unit(_without(references, given)).T))
    return np.maximum(follows, association(genotype, candidates, df))


def hidden_factors(genotype: Floats, genes: Floats, df: int) -> Floats:
    """Return the factors of what the genotype leaves of these genes."""
    if len(genes) < MIN_REFERENCES:
        return genes[:0]
    variances, axes = principal_axes(unit(_without(genes, genotype)))
    return axes[variances > 1][: df // _SAMPLES_PER_PREDICTOR]


def _without(rows: Floats, axes: Floats) -> Floats:
    return rows - (rows @ axes.T) @ axes


def _upper_tail(z: Floats, null: Floats) -> Floats:
    """Use the t distribution with the variance and kurtosis of each row of `null`, if over the normal's."""
    if null.shape[1] < MIN_REFERENCES:
        return special.ndtr(-z)
    variance = np.maximum((null**2).mean(axis=1), 1)
    df = 4 + 6 / np.maximum((null**4).mean(axis=1) / variance**2 - 3, 1e-3)
    return special.stdtr(df, -z / np.sqrt(variance * (df - 2) / df))
