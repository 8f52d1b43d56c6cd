"""Keeping local eQTLs out of the search for hotspots."""

from collections.abc import Callable

import numpy as np

from ..._genome.locality import Loci
from ..._genome.positions import LONGEST
from ...core.arrays import Counts, Floats32

Take = Callable[[Counts], Floats32]
"""Returns the unit vectors of some variants."""

# Small blocks follow the windows closely; these still multiply at full speed.
_GENES_AT_ONCE, _VARIANTS_AT_ONCE = 128, 2048
# A squared length under this is the rounding of float32.
ROUNDING = 1e-6


def local_ranges(these: Loci, others: Loci, window: int) -> Counts:
    """Return, for each of these features, the start and stop of its local ones among the sorted `others`."""
    reach = these.widened(window)
    start = np.searchsorted(np.maximum.accumulate(others.last), reach.first, side="left")
    stop = np.searchsorted(others.first, reach.last, side="right")
    return np.column_stack([start, np.maximum(start, stop)]) * these.known[:, None]


def remove_local_effects(
    genes: Floats32, gene_loci: Loci, take: Take, variant_loci: Loci, window: int
) -> None:
    """Regress each gene, in place, on its best local variant and on the two that flank its window.

    Otherwise linkage would carry a strong local eQTL beyond the window, and factors would spread it to other
    genes. In a cross, the flanking markers stand between what is inside the window and what is outside.
    Both sides are sorted by position.
    """
    ranges = local_ranges(gene_loci, variant_loci, window)
    placed = np.flatnonzero(gene_loci.known)
    for first in range(0, len(placed), _GENES_AT_ONCE):
        rows = placed[first : first + _GENES_AT_ONCE]
        block, (start, stop) = genes[rows], ranges[rows].T
        basis: list[Floats32] = []
        for chosen in (_best_local(block, start, stop, take), start - 1, stop):
            inside = np.clip(chosen, 0, len(variant_loci.first) - 1)
            same_chromosome = np.abs(variant_loci.first[inside] - gene_loci.first[rows]) <= LONGEST
            direction = take(inside) * ((chosen == inside) & same_chromosome)[:, None]
            for earlier in basis:
                direction -= np.vecdot(direction, earlier)[:, None] * earlier
            basis.append(unit_rows(direction))
            block -= np.vecdot(block, basis[-1])[:, None] * basis[-1]
        genes[rows] = unit_rows(block)


def _best_local(genes: Floats32, start: Counts, stop: Counts, take: Take) -> Counts:
    """Return each gene's most correlated variant within its range, or -1."""
    best, largest = np.full(len(genes), -1), np.zeros(len(genes), dtype=np.float32)
    for first in range(start.min(), stop.max(), _VARIANTS_AT_ONCE):
        variants = np.arange(first, min(first + _VARIANTS_AT_ONCE, int(stop.max())))
        is_local = (variants >= start[:, None]) & (variants < stop[:, None])
        r = np.abs(genes @ take(variants).T) * is_local
        best = np.where(r.max(axis=1) > largest, first + r.argmax(axis=1), best)
        largest = np.maximum(largest, r.max(axis=1))
    return best


def unit_rows(rows: Floats32) -> Floats32:
    """Scale what is left of unit vectors to length 1, or to 0 where nothing is left."""
    squares = np.vecdot(rows, rows)[:, None]
    return rows * ((squares > ROUNDING) / np.sqrt(np.maximum(squares, ROUNDING)))
