"""The search for hotspots, on plain arrays."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._genome.locality import Loci
from ...core.arrays import Counts, Floats, Floats32
from . import members
from .clumps import Clump, find_clumps
from .local import local_ranges, remove_local_effects, unit_rows
from .null import Null
from .sums import Genes, damp_factors
from .variants import Variants

_SAMPLES_PER_LEAD = 10  # the usual rule for predictors
# A locus counts as luck until its p-value is a tenth of alpha. One that is luck brings thousands of genes.
_LOG10_SAFETY = 1


class Expression(NamedTuple):
    """The genes without their local effects."""

    views: list[Genes]
    """As they are, and with co-expression damped.

    A hotspot that acts through a programme shows only in the first, and other weak ones only in the second.
    """
    factors: Floats32

    @classmethod
    def of(
        cls, vectors: Floats32, gene_loci: Loci, variants: Variants, variant_loci: Loci, window: int
    ) -> "Expression":
        """Take local effects out of these genes, in place, and only then look for their factors."""
        remove_local_effects(vectors, gene_loci, variants.take, variant_loci, window)
        local, (damped, factors) = local_ranges(variant_loci, gene_loci, window), damp_factors(vectors)
        return cls([Genes(view, local) for view in (vectors, damped)[: 1 + bool(len(factors))]], factors)


class Hotspot(NamedTuple):
    """A locus and its genes, strongest first."""

    clump: Clump
    genes: Counts
    r: Floats32
    q_values: Floats


def score_variants(variants: Variants, null: Null, advance: Callable[[float], object] = float) -> Floats:
    """Score every variant."""
    return variants.in_blocks(lambda rows: null.scores(variants.take(rows), rows), variants.size, advance)


def find_hotspots(
    expression: Expression, variants: Variants, null: Null, scores: Floats, alpha: float, fdr: float
) -> Iterator[Hotspot]:
    """Yield the loci with a genome-wide p-value of at most `alpha`, strongest first."""
    from scipy.stats import false_discovery_control

    threshold, plain = null.threshold(alpha), null.tails[0]
    if not (clumps := list(find_clumps(null, variants, scores, threshold))):
        return
    leads = variants.take(np.array([clump.lead for clump in clumps]))
    shuffled = np.sort((plain.loci @ plain.genes.vectors.T) ** 2, axis=None)
    # With all the factors of the score, 16% of the genes chosen in GEUVADIS were false at a stated 10%.
    factors = expression.factors[: len(expression.factors) // 2]
    for number, clump in enumerate(clumps):
        # In a small study, unlinked leads correlate enough to lend each other genes.
        others = np.linalg.qr(np.delete(leads, number, axis=0)[: variants.df // _SAMPLES_PER_LEAD].T)[0]
        lead = unit_rows(leads[[number]] - leads[[number]] @ others @ others.T)
        is_distal = np.ones(len(plain.genes.vectors), dtype=bool)
        for start, stop in plain.genes.local[clump.variants]:
            is_distal[start:stop] = False
        if not len(distal := np.flatnonzero(is_distal)):
            continue
        genes = plain.genes.vectors[distal]
        tests = [members.beyond_factors(genes, factors, lead[0], variants.df)]
        if (excess := plain.scores(lead, np.array([clump.lead]))[0] - threshold) > 0:
            chance = 10 ** min(0, _LOG10_SAFETY - excess)
            tests.append(members.in_all(genes, lead[0], shuffled, chance, variants.df))
        q_values, r = false_discovery_control(np.array(tests), axis=1).min(axis=0), genes @ leads[number]
        chosen = np.flatnonzero(q_values <= fdr)
        chosen = chosen[np.lexsort((-np.abs(r[chosen]), q_values[chosen]))]
        yield Hotspot(clump, distal[chosen], r[chosen], q_values[chosen])
