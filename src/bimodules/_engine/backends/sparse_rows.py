"""Sparse features with the mean and the covariates as a low-rank term.

Their Gram matrix is G = SS' - UU', with S the sparse rows and U their projection on the covariates.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike
from scipy import sparse

from ..._runtime.jit import kernel
from ...core.arrays import Counts, Floats, Indices
from ..kernels.lanes import combine, new_panel


class Runs(NamedTuple):
    """A sparse matrix by its rows, in each of which the indices are sorted."""

    starts: Counts
    indices: Indices
    values: Floats

    @classmethod
    def of(cls, matrix: Any) -> "Runs":
        """Convert one of scipy's."""
        matrix = sparse.csr_array(matrix)
        matrix.sort_indices()
        return cls(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)


class SparseRows(NamedTuple):
    """Features as S and U."""

    matrix: Any
    removed: Floats

    @classmethod
    def of(cls, matrix: Any, removed: Floats) -> "SparseRows":
        """Take the two as a backend gives them."""
        return cls(sparse.csr_array(matrix, dtype=np.float64), np.ascontiguousarray(removed, np.float64))

    def astype(self, dtype: DTypeLike) -> "SparseRows":
        """Return the rows in the precision that their traces are to be worked out in."""
        return SparseRows(self.matrix.astype(dtype, copy=False), self.removed.astype(dtype, copy=False))

    def pick(self, features: Indices) -> "SparseRows":
        """Return some of the features."""
        return SparseRows(self.matrix[features], self.removed[features])

    def gram(self, out: Floats) -> Floats:
        """Write G to `out`, and return it."""
        rows, columns, n = Runs.of(self.matrix), Runs.of(self.matrix.T), len(out)
        panel = new_panel(n, self.removed.dtype)
        for first in range(0, n, panel.shape[1]):
            last = min(first + panel.shape[1], n)
            fill_gram_panel(rows, self.removed, first, last, columns, columns.starts[1:], self.removed, panel)
            out[first:last] = panel[:, : last - first].T
        return out


@kernel
def fill_gram_panel(
    rows: Runs,
    removed: Floats,
    first: int,
    last: int,
    columns: Runs,
    stops: Counts,
    others_removed: Floats,
    panel: Floats,
) -> None:
    """Write G of other features, given by their `columns` up to `stops`, by rows `first` to `last`."""
    width = panel.shape[1]
    negated = np.zeros((removed.shape[1], width), dtype=panel.dtype)
    for i in range(first, last):
        for k in range(removed.shape[1]):
            negated[k, i - first] = -removed[i, k]
    everyone = np.empty(len(negated), dtype=np.int32)
    for k in range(len(negated)):
        everyone[k] = k
    for j in range(len(panel)):
        combine(everyone, others_removed[j], 0, len(negated), negated, panel[j])
    for i in range(first, last):
        lane = panel.reshape(-1)[i - first :]
        for k in range(rows.starts[i], rows.starts[i + 1]):
            column, value = rows.indices[k], rows.values[k]
            for m in range(np.uint64(columns.starts[column]), np.uint64(stops[column])):
                lane[np.uint64(columns.indices[m] * width)] += value * columns.values[m]
