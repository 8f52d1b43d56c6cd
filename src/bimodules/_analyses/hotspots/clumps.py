"""From the variants that pass the threshold to loci."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Floats
from .local import unit_rows
from .null import Null
from .variants import Variants

_SAME_LOCUS_R2 = 0.5  # PLINK's default for clumping
_LINKED_Z = 3.0  # a smaller correlation is one that shuffled variants have too


class Clump(NamedTuple):
    """A locus."""

    lead: int
    variants: Counts
    """Those that pass the threshold and are closely linked to the lead, which is among them."""
    score: float
    """The lead's, given the stronger leads that it is linked to."""


def find_clumps(null: Null, variants: Variants, scores: Floats, threshold: float) -> Iterator[Clump]:
    """Take the best variant as a lead, score those that are linked to it again given the lead, and repeat.

    A strong hotspot lifts much of its chromosome over the threshold. Only what still passes is another locus.
    """
    if not len(passing := np.flatnonzero(scores > threshold)):
        return
    vectors, scores = variants.take(passing), scores[passing]
    residuals = vectors.copy()
    is_free = np.ones(len(passing), dtype=bool)
    while scores[best := int(scores.argmax())] > threshold:
        lead = residuals[best].copy()
        close = is_free & ((vectors @ vectors[best]) ** 2 >= _SAME_LOCUS_R2)
        yield Clump(int(passing[best]), passing[close], float(scores[best]))
        is_free[close], scores[close] = False, -np.inf
        r = residuals @ lead
        linked = np.flatnonzero((scores > threshold) & (variants.df * r**2 > _LINKED_Z**2))
        if len(linked):
            residuals[linked] = unit_rows(residuals[linked] - r[linked, None] * lead)
            again = variants.in_blocks(lambda rows: null.scores(residuals[rows], passing[rows]), linked)
            scores[linked] = np.minimum(scores[linked], again)
