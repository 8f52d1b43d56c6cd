"""Found bimodules against planted ones, each seen as its set of pairs."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Counts, Floats, Mask


class Membership(NamedTuple):
    """Bimodules by features, as zeros and ones, for each side."""

    x: sparse.csr_array
    y: sparse.csr_array

    @property
    def n_pairs(self) -> Floats:
        """By bimodule."""
        return self.x.sum(axis=1) * self.y.sum(axis=1)

    def holds(self, x: Counts, y: Counts) -> Mask:
        """Say for each pair whether some bimodule holds it."""
        return self.x.T.tocsr()[x].multiply(self.y.T.tocsr()[y]).sum(axis=1) > 0


class Agreement(NamedTuple):
    """By bimodule of one list: its best match in another."""

    match: Counts
    """The position of the one with the highest Jaccard, or -1 if none shares a pair."""
    jaccard: Floats
    recall: Floats
    """The largest share of its pairs that one other holds."""
    n_overlapping: Counts


def agreement(first: Membership, other: Membership) -> Agreement:
    """Compare each bimodule of `first` with all of `other`."""
    shared = sparse.coo_array((first.x @ other.x.T).multiply(first.y @ other.y.T))
    n_first, n_pairs = first.x.shape[0], first.n_pairs[shared.row]
    similarity = shared.data / (n_pairs + other.n_pairs[shared.col] - shared.data)
    order = np.lexsort((shared.col, -similarity))
    rows, best = np.unique(shared.row[order], return_index=True)
    match, jaccard, recall = np.full(n_first, -1, dtype=np.int64), np.zeros(n_first), np.zeros(n_first)
    match[rows], jaccard[rows] = shared.col[order[best]], similarity[order[best]]
    np.maximum.at(recall, shared.row, shared.data / n_pairs)
    return Agreement(match, jaccard, recall, np.bincount(shared.row, minlength=n_first))
