"""Putting overlapping sets side by side, so that they share their products."""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import kernel
from ..core.arrays import Counts, Indices, Sets
from .product import ROW_MULTIPLE


def similarity_order(sets: Sets) -> tuple[Counts, Counts]:
    """Return an order in which overlapping sets are neighbours, and in that order a label of each group."""
    popularity = np.bincount(sets.members)
    ranks = np.empty(len(popularity), dtype=np.int64)
    ranks[np.argsort(-popularity, kind="stable")] = np.arange(len(popularity))
    labels = _propagate_labels(sets.starts, sets.members, ranks)
    order = np.lexsort((sets.sizes, labels))
    return order, labels[order]


@kernel
def _propagate_labels(starts: Counts, members: Indices, ranks: Counts) -> Counts:
    """Label each set by its most used feature, then let features and sets take their neighbours' label."""
    labels = np.empty(len(starts) - 1, dtype=np.int64)
    for i in range(len(labels)):
        best = len(ranks)
        for j in range(starts[i], starts[i + 1]):
            best = min(best, ranks[members[j]])
        labels[i] = best
    for _ in range(2):
        # Boyer-Moore votes, which find a majority in one pass.
        favourite, lead = np.zeros(len(ranks), dtype=np.int64), np.zeros(len(ranks), dtype=np.int64)
        for i in range(len(labels)):
            for feature in members[starts[i] : starts[i + 1]]:
                if lead[feature] == 0:
                    favourite[feature] = labels[i]
                lead[feature] += 1 if favourite[feature] == labels[i] else -1
        for i in range(len(labels)):
            margin = 0
            for feature in members[starts[i] : starts[i + 1]]:
                if margin == 0:
                    labels[i] = favourite[feature]
                margin += 1 if favourite[feature] == labels[i] else -1
    return labels


@kernel
def split(
    starts: Counts, members: Indices, labels: Counts, enough: int, most: int, growth: float, max_sets: int
) -> Counts:
    """Cut sets into runs, and return where each starts and where the last one ends.

    A run ends at a change of label once it has `enough` features. It ends anywhere before it would pass
    `max_sets` sets, or both `most` features and `growth` times its largest set.
    """
    n_sets = len(starts) - 1
    last_run = np.full(members.max() + 1 if len(members) else 0, -1, dtype=np.int64)
    cuts, run, n_features, largest = np.zeros(n_sets + 1, dtype=np.int64), 0, 0, 0
    for i in range(n_sets):
        own, n_new = members[starts[i] : starts[i + 1]], 0
        for feature in own:
            n_new += last_run[feature] != run
        largest = max(largest, len(own))
        full = n_features + n_new > max(most, growth * largest) or i - cuts[run] >= max_sets
        if i > cuts[run] and (full or (n_features >= enough and labels[i] != labels[i - 1])):
            run, n_features, n_new, largest = run + 1, 0, len(own), len(own)
            cuts[run] = i
        for feature in own:
            last_run[feature] = run
        n_features += n_new
    cuts[run + 1 :] = n_sets
    return cuts[: run + 2]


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
        set_cuts = split(*sets, labels, 224, 2048, 2.0, sets.n_sets)
        row_cuts, rows, members = _number_rows(*sets, set_cuts)
        return cls(set_cuts, row_cuts, rows, Sets(sets.starts, members))


@kernel
def _number_rows(starts: Counts, members: Indices, set_cuts: Counts) -> tuple[Counts, Indices, Indices]:
    rows = np.empty(len(members) + ROW_MULTIPLE * len(set_cuts), dtype=np.int32)
    row_cuts, local = np.zeros(len(set_cuts), dtype=np.int64), np.empty_like(members)
    row_of, n_rows = np.full(members.max() + 1, -1, dtype=np.int64), 0
    for batch in range(len(set_cuts) - 1):
        for j in range(starts[set_cuts[batch]], starts[set_cuts[batch + 1]]):
            if row_of[members[j]] < row_cuts[batch]:
                row_of[members[j]], rows[n_rows] = n_rows, members[j]
                n_rows += 1
            local[j] = row_of[members[j]] - row_cuts[batch]
        while n_rows % ROW_MULTIPLE:
            rows[n_rows] = rows[n_rows - 1]
            n_rows += 1
        row_cuts[batch + 1] = n_rows
    return row_cuts, rows[:n_rows].copy(), local
