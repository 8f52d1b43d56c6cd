"""Whether two associations have one causal variant (Giambartolomei et al. 2014, PLoS Genet 10:e1004383)."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from . import bayes_factors as bf
from .locus import single_effects

Priors = tuple[float, float, float]
"""That a given variant is causal for the first alone, for the second alone, and for both."""


class Sharing(NamedTuple):
    """The posterior probabilities of the hypotheses H0 to H4."""

    neither: Floats
    first_alone: Floats
    second_alone: Floats
    distinct: Floats
    shared: Floats
    overlap: Floats
    """The probability that the first's causal variant is among those that the second was tested at."""


def default_priors(n_variants: int) -> Priors:
    """Return coloc's usual priors from 1,000 variants up.

    With fewer, each marker stands for more of the genome. The locus as a whole keeps the priors of 1,000
    variants, and so even odds of shared against distinct. The usual ones would give 100 markers ten to one.
    """
    each = max(1e-4, 0.1 / n_variants)
    return each, each, each / 10


def sharing(first: Floats, second: Floats, priors: Priors | None = None) -> Sharing:
    """Compare log Bayes factors along the same variants. The first may have several rows, the second NaN."""
    known = ~np.isnan(second)
    overlap = np.minimum(bf.posterior(first)[..., known].sum(axis=-1), 1)
    first, second, n_variants = first[..., known], second[known], int(known.sum())
    of_first, of_second, of_both = np.log(n_variants * np.array(priors or default_priors(n_variants)))
    one, two, both = bf.log_mean(first), bf.log_mean(second), bf.log_mean(first + second)
    with np.errstate(divide="ignore"):
        apart = np.log1p(-np.minimum(np.exp(both - one - two) / n_variants, 1))
    one, two = one + of_first, two + of_second
    log_weights = np.broadcast_arrays(0.0, one, two, one + two + apart, both + of_both)
    return Sharing(*np.moveaxis(bf.posterior(np.stack(log_weights, axis=-1)), -1, 0), overlap)  # type: ignore[call-arg]


def sharing_with_genes(
    log_bf: Floats, x: Floats, genes: Floats, df: int, priors: Priors | None = None
) -> tuple[Sharing, Floats]:
    """Compare one association with each gene's eQTLs, and answer for the one that is likeliest shared.

    Also return each gene less its other eQTLs.
    """
    gene_of, fitted = single_effects(x, genes, df)
    left = genes.copy()
    np.subtract.at(left, gene_of, fitted)
    alone = left[gene_of] + fitted
    found = sharing(bf.of_each(x, alone, df), log_bf, priors)
    # A faint effect is compatible with anything, and must not speak for a gene whose clear one is distinct.
    order = np.lexsort(
        (-np.where(found.shared >= 0.5, 1 + found.shared, found.distinct + found.shared), gene_of)
    )
    best = order[np.unique(gene_of[order], return_index=True)[1]]
    return Sharing(*(column[best] for column in found)), alone[best]
