"""Cores: x features that have the same significant partners, with those partners."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Counts, Floats, Floats32, Indices, Pair, Sets, X, Y, pair_of
from ..procedure import Data

_SAME_PARTNERS = 0.75  # the cosine between two rows of r²


def significant_pairs(firsts: Sets, squares: Floats32, threshold: float, p: int) -> sparse.csr_array:
    """Return the r² of the pairs whose |r| passes, as x by y, from the first steps of y."""
    kept = np.flatnonzero(squares > threshold**2)
    columns = squares[kept].astype(np.float64), firsts.members[kept], np.searchsorted(kept, firsts.starts)
    return sparse.csc_array(columns, shape=(p, firsts.n_sets)).tocsr()


def find_cores(data: Data, pairs: sparse.csr_array, max_size: float) -> list[Pair]:
    """Group the x features that have a significant pair, each group with its partners, strongest first."""
    x, y = (np.flatnonzero(pairs.sum(axis=1 - side)).astype(np.int32) for side in (X, Y))
    if not len(x):
        return []
    x, y = x[np.argsort(data.rank(X, x))], y[np.argsort(data.rank(Y, y))]
    pairs = pairs[x][:, y].sorted_indices()
    group, weight = _groups(pairs), pairs.sum(axis=1)
    members = np.split(np.argsort(group, kind="stable"), np.bincount(group).cumsum()[:-1])
    cores = []
    for i in np.argsort(-np.bincount(group, weight), kind="stable"):
        rows, columns = _within_size(pairs, members[i], weight, max_size)
        if len(rows):
            cores.append(pair_of(x[rows], y[columns]))
    return cores


def _groups(pairs: sparse.csr_array) -> Counts:
    """Group the rows by their best partner, and link the groups whose summed rows are alike."""
    is_specific = 2 * pairs.max(axis=1).toarray().ravel() > pairs.sum(axis=1)
    best = np.unique(2 * pairs.argmax(axis=1) + is_specific, return_inverse=True)[1]
    profiles = sparse.csr_array((np.ones(len(best)), (best, np.arange(len(best))))) @ pairs
    profiles = sparse.diags_array(profiles.power(2).sum(axis=1) ** -0.5) @ profiles
    alike = (profiles @ profiles.T).astype(np.float32) > _SAME_PARTNERS
    return np.asarray(connected_components(alike, directed=False)[1][best])


def _within_size(
    pairs: sparse.csr_array, rows: Counts, weight: Floats, max_size: float
) -> tuple[Counts, Indices]:
    """Return the strongest rows that fit in `max_size` with their partners, and those partners."""
    columns = np.unique(pairs[rows].indices)
    while len(rows) * len(columns) > max_size**2:
        rows = rows[np.argsort(-weight[rows], kind="stable")[: len(rows) * 9 // 10]]
        columns = np.unique(pairs[rows].indices)
    return rows, columns
