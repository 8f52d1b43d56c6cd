"""The sums of a variant's k largest r² with distal genes, as they are and with co-expression damped."""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Floats32
from ...core.factors import principal_axes
from .local import unit_rows

# Sums of more than an eighth of the genes are nearly the sum of all, and would triple the time to sort.
_SORTED_SHARE = 8
# Rows are finished in pieces that stay in the second-level cache.
_CACHED_VALUES = 2**16
# With more factors than this, a weak hotspot becomes one of them. Chosen on hotspots that were planted in
# yeast and GEUVADIS, where removing only those that stand out of noise found 40% fewer.
_DIMS_PER_FACTOR, _GENES_PER_FACTOR, _MOST_FACTORS = 2, 6, 500


class Genes(NamedTuple):
    """One view of the genes."""

    vectors: Floats32
    """Of length 1, sorted by position."""
    local: Counts
    """The start and stop of each variant's local genes."""

    def sums(self, vectors: Floats32, variants: Counts) -> Floats32:
        """Return variants by k, for k = 1, 2, 4, ... and then all genes. Local ones get the null's mean."""
        n_genes, n_dims = self.vectors.shape
        sizes = 2 ** np.arange(max(1, n_genes // _SORTED_SHARE).bit_length())
        sums = np.empty((len(vectors), len(sizes) + 1), dtype=np.float32)
        r, step = vectors @ self.vectors.T, max(1, _CACHED_VALUES // n_genes)
        for first in range(0, len(r), step):
            rows = slice(first, first + step)
            squares = np.square(r[rows], out=r[rows])
            for row, (start, stop) in enumerate(self.local[variants[rows]].tolist()):
                if start < stop:
                    squares[row, start:stop] = 1 / n_dims
            sums[rows, -1] = np.einsum("ij->i", squares)
            squares.partition(-sizes[-1], axis=1)
            largest = np.sort(squares[:, -sizes[-1] :], axis=1)[:, ::-1]
            sums[rows, :-1] = np.add.reduceat(largest, sizes // 2, axis=1).cumsum(axis=1)
        return sums


def damp_factors(genes: Floats32) -> tuple[Floats32, Floats32]:
    """Weigh each leading axis of the genes by the inverse of its variance. Also return those axes.

    That is generalised least squares: a gene's noise shrinks by what the other genes tell of it.
    """
    variances, axes = principal_axes(genes.astype(np.float64))
    n_factors = min(len(axes) // _DIMS_PER_FACTOR, len(genes) // _GENES_PER_FACTOR, _MOST_FACTORS)
    if n_factors < 1:
        return genes, genes[:0]
    factors = axes[:n_factors].astype(np.float32)
    removed = (1 - variances[n_factors] / variances[:n_factors]).astype(np.float32)
    return unit_rows(genes - (genes @ factors.T * removed) @ factors), factors
