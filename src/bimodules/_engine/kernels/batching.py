"""Putting overlapping sets side by side, so that they share their products."""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import lean_kernel
from ...core.arrays import Counts, Indices, Sets
from .product import ROW_MULTIPLE


def similarity_order(sets: Sets) -> tuple[Counts, Counts]:
    """Return an order in which overlapping sets are neighbours, and in that order a label of each group."""
    popularity = np.bincount(sets.members)
    ranks = np.empty(len(popularity), dtype=np.int64)
    ranks[np.argsort(-popularity, kind="stable")] = np.arange(len(popularity))
    labels = np.empty(sets.n_sets, dtype=np.int64)
    _propagate_labels(*sets, ranks, labels, *np.zeros((2, len(ranks)), dtype=np.int64))
    order = np.lexsort((sets.sizes, labels))
    return order, labels[order]


@lean_kernel
def _propagate_labels(
    starts: Counts, members: Indices, ranks: Counts, labels: Counts, favourite: Counts, lead: Counts
) -> None:
    """Label each set by its most used feature, then let features and sets take their neighbours' label."""
    for i in range(len(labels)):
        best = len(ranks)
        for j in range(starts[i], starts[i + 1]):
            if ranks[members[j]] < best:
                best = ranks[members[j]]
        labels[i] = best
    n_rounds = 0
    while n_rounds < 2:
        # Boyer-Moore votes, which find a majority in one pass.
        for i in range(len(labels)):
            for j in range(starts[i], starts[i + 1]):
                feature = members[j]
                if lead[feature] == 0:
                    favourite[feature] = labels[i]
                lead[feature] += 1 if favourite[feature] == labels[i] else -1
        for i in range(len(labels)):
            margin = 0
            for j in range(starts[i], starts[i + 1]):
                feature = members[j]
                if margin == 0:
                    labels[i] = favourite[feature]
                margin += 1 if favourite[feature] == labels[i] else -1
                lead[feature] = 0
        n_rounds += 1


def split(
    starts: Counts, members: Indices, labels: Counts, enough: int, most: int, growth: float, max_sets: int
) -> Counts:
    """Cut sets into runs, and return where each starts and where the last one ends.

    A run ends at a change of label once it has `enough` features. It ends anywhere before it would pass
    `max_sets` sets, or both `most` features and `growth` times its largest set.
    """
    cuts, last_run = np.zeros(len(starts), dtype=np.int64), _unseen(members)
    n_runs = _split(starts, members, labels, enough, most, growth, max_sets, last_run, cuts)
    cuts[n_runs:] = len(starts) - 1
    return cuts[: n_runs + 1]


def _unseen(members: Indices) -> Counts:
    return np.full(members.max(initial=-1) + 1, -1, dtype=np.int64)


@lean_kernel
def _split(
    starts: Counts,
    members: Indices,
    labels: Counts,
    enough: int,
    most: int,
    growth: float,
    max_sets: int,
    last_run: Counts,
    cuts: Counts,
) -> int:
    run, n_features, largest = 0, 0, 0
    for i in range(len(starts) - 1):
        size, n_new = starts[i + 1] - starts[i], 0
        for j in range(starts[i], starts[i + 1]):
            n_new += last_run[members[j]] != run
        if size > largest:
            largest = size
        n_after = n_features + n_new
        full = ((n_after > most) & (n_after > growth * largest)) | (i - cuts[run] >= max_sets)
        if (i > cuts[run]) & (full | ((n_features >= enough) & (labels[i] != labels[i - 1]))):
            run, n_after, largest = run + 1, size, size
            cuts[run] = i
        for j in range(starts[i], starts[i + 1]):
            last_run[members[j]] = run
        n_features = n_after
    return run + 1


class Batches(NamedTuple):
    """Runs of sets, each with the rows that it needs multiplied."""

    set_cuts: Counts
    row_cuts: Counts
    rows: Indices
    """The features of batch `b` are ``rows[row_cuts[b]:row_cuts[b + 1]]``, padded to whole panels."""
    sets: Sets
    """The sets, as positions among their batch's rows."""

    @classmethod
    def of(cls, sets: Sets, labels: Counts) -> "Batches":
        """Batch sets that are in `similarity_order`."""
        # 224 rows by a tile of targets stay in the second-level cache. Overlapping sets may take up to 2,048.
        set_cuts = split(*sets, labels, 224, 2048, 2.0, sets.n_sets)
        rows = np.empty(len(sets.members) + ROW_MULTIPLE * len(set_cuts), dtype=np.int32)
        row_cuts, local = np.zeros(len(set_cuts), dtype=np.int64), np.empty_like(sets.members)
        _number_rows(sets.members, sets.starts[set_cuts], _unseen(sets.members), row_cuts, rows, local)
        return cls(set_cuts, row_cuts, rows[: row_cuts[-1]].copy(), Sets(sets.starts, local))


@lean_kernel
def _number_rows(
    members: Indices, cuts: Counts, row_of: Counts, row_cuts: Counts, rows: Indices, local: Indices
) -> None:
    n_rows = 0
    for batch in range(len(cuts) - 1):
        for j in range(cuts[batch], cuts[batch + 1]):
            if row_of[members[j]] < row_cuts[batch]:
                row_of[members[j]], rows[n_rows] = n_rows, members[j]
                n_rows += 1
            local[j] = row_of[members[j]] - row_cuts[batch]
        while n_rows % ROW_MULTIPLE:
            rows[n_rows] = rows[n_rows - 1]
            n_rows += 1
        row_cuts[batch + 1] = n_rows
