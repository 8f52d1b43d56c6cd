"""Overlap between bimodules: their effective number, their groups, and a representative of each.

A bimodule counts once for each seed that reached it. Ties go to the one that comes first.
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._runtime.jit import lean_kernel
from .arrays import Counts, Floats, Mask, Sets
from .hashing import signatures

Representative = Literal["medoid", "centrality"]

# Scores that agree this far are tied, whatever the order in which they were added up.
_TIE = 1e-12


class Overlap(NamedTuple):
    """How a list of bimodules overlaps."""

    effective_number: float
    representative: Counts
    """By bimodule: the position of the one that represents its group."""
    minimal: Mask


def resolve_overlap(
    x: Sets, y: Sets, weights: Floats, n_groups: Callable[[float], int], rule: Representative
) -> Overlap:
    """Group the bimodules by average linkage on the Jaccard distance of their pairs."""
    if not len(weights):
        return Overlap(0.0, np.empty(0, dtype=np.int64), np.empty(0, dtype=np.bool_))
    (x_holds, x_sizes), (y_holds, y_sizes) = _classes(x), _classes(y)
    n_pairs = (x.sizes * y.sizes).astype(np.float64)

    def cover(weights: Floats) -> sparse.csr_array:
        return _weighted_product(x_holds.T, weights, y_holds)

    effective_number = float(x_sizes @ cover(weights / n_pairs).multiply(cover(weights).power(-1)) @ y_sizes)

    shared = sparse.coo_array(
        _weighted_product(x_holds, x_sizes, x_holds.T).multiply(
            _weighted_product(y_holds, y_sizes, y_holds.T)
        )
    )
    first, second = shared.row, shared.col
    similarity = shared.data / (n_pairs[first] + n_pairs[second] - shared.data)
    minimal = np.ones(len(weights), dtype=np.bool_)
    minimal[first[(shared.data == n_pairs[second]) & (first != second)]] = False

    graph = sparse.csr_array((similarity, (first, second)), shape=shared.shape)
    group = _cut(graph, weights, n_groups(effective_number))
    votes = (
        (similarity if rule == "medoid" else shared.data) * weights[second] * (group[first] == group[second])
    )
    score = np.bincount(first, votes)
    best = np.zeros(group.max() + 1)
    np.maximum.at(best, group, score)
    winners = np.flatnonzero(score >= best[group] * (1 - _TIE))
    return Overlap(effective_number, winners[np.unique(group[winners], return_index=True)[1]][group], minimal)


def _weighted_product(left: sparse.sparray, weights: Floats, right: sparse.sparray) -> sparse.csr_array:
    """Return ``left @ diag(weights) @ right``. Giant bimodules fill so much of both that BLAS is faster."""
    # Over a tenth full, and large enough to repay the conversion.
    if all(10 * factor.nnz > math.prod(factor.shape) > 2**16 for factor in (left, right)):
        return sparse.csr_array((left.toarray() * weights) @ right.toarray())
    return left @ sparse.diags_array(weights) @ right


def _classes(sets: Sets) -> tuple[sparse.csr_array, Floats]:
    """Merge features that lie in the same bimodules. Return bimodules by classes, and each class's size."""
    features, sets = sets.compact()
    # In order of signature, which does not depend on the features' positions.
    _, example, sizes = np.unique(signatures(sets, len(features)), return_index=True, return_counts=True)
    holds = sparse.csr_array((np.ones(len(sets.members)), sets.members, sets.starts))
    return holds[:, example].sorted_indices(), sizes.astype(np.float64)


def _cut(similarity: sparse.csr_array, weights: Floats, n_groups: int) -> Counts:
    """Cluster each connected component separately, then make the best merges of them all."""
    component = connected_components(similarity, directed=False)[1]
    order = np.argsort(component, kind="stable")
    merges = [np.empty((0, 3))]
    for members in np.split(order, np.flatnonzero(np.diff(component[order])) + 1):
        if len(members) > 1:
            found = _average_linkage(similarity[members][:, members].toarray(), weights[members])
            found[:, 1:] = members[found[:, 1:].astype(np.int64)]
            merges.append(found)
    every = np.concatenate(merges)
    made = every[np.argsort(-every[:, 0].round(12), kind="stable")[: max(len(weights) - n_groups, 0)]]
    links = sparse.coo_array(
        (np.ones(len(made)), tuple(made[:, 1:].T.astype(np.int64))), shape=similarity.shape
    )
    return connected_components(links, directed=False)[1]


def _average_linkage(similarity: Floats, weights: Floats) -> Floats:
    """Return (similarity, first, second) of each merge, closest first. scipy's linkage takes no weights."""
    n = len(weights)
    merges = np.empty((n - 1, 3))
    _merge_closest(similarity, weights, np.ones(n, dtype=np.bool_), np.full(n, -1, dtype=np.int64), merges)
    return merges


@lean_kernel
def _merge_closest(similarity: Floats, weights: Floats, alive: Mask, nearest: Counts, merges: Floats) -> None:
    """Fill in the merges. A row's `nearest` is among those that come later, or -1 until it is known."""
    n = len(weights)
    for step in range(n - 1):
        a = -1
        for i in range(n):
            if not alive[i]:
                continue
            if nearest[i] < 0:
                for j in range(i + 1, n):
                    if alive[j] and (nearest[i] < 0 or similarity[i, j] > similarity[i, nearest[i]] + _TIE):
                        nearest[i] = j
            if nearest[i] >= 0 and (a < 0 or similarity[i, nearest[i]] > similarity[a, nearest[a]] + _TIE):
                a = i
        b = nearest[a]
        merges[step, 0], merges[step, 1], merges[step, 2] = similarity[a, b], a, b
        total = weights[a] + weights[b]
        for i in range(n):
            similarity[a, i] = similarity[i, a] = (
                weights[a] * similarity[a, i] + weights[b] * similarity[b, i]
            ) / total
            if nearest[i] == a or nearest[i] == b:
                nearest[i] = -1
        weights[a], alive[b] = total, False
