"""Clustering near-identical sets, so that each cluster shares the work on its consensus."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Floats, Hashes, Indices, Mask, Sets

_TOO_FEW_TO_SPLIT = 12  # smaller halves would not repay a consensus each


class Costs(NamedTuple):
    """What each way costs, in any one unit."""

    alone: Floats
    """By set."""
    consensus: Callable[[float, float], float]
    """For the consensus's size, and the number of features in which some set differs from it."""
    near: Callable[[Floats, float], Floats]
    """For each set's distance from the consensus, and that same number."""


class Cluster(NamedTuple):
    """Some sets, and the features that most of them hold. Without those, each set is worked on alone."""

    which: Counts
    consensus: Indices | None = None


def find_clusters(sets: Sets, n_features: int, costs: Costs) -> list[Cluster]:
    """Halve the sets again and again by which majority they are nearer to, while that lowers the cost."""
    if sets.n_sets < 3:
        return [Cluster(np.arange(sets.n_sets))]
    holds = sets.as_masks(-(-n_features // 64) * 64)
    words, sizes = _as_words(holds), sets.sizes

    def tally(which: Counts) -> Counts:
        # Bytes add fastest, and so many cannot overflow.
        parts = (holds[which[i : i + 255]].view(np.uint8) for i in range(0, len(which), 255))
        return sum((part.sum(axis=0, dtype=np.uint8) for part in parts), np.zeros(holds.shape[1], np.int64))

    def distances(which: Counts, consensus: Mask) -> Floats:
        return (
            np.bitwise_count(words[which] ^ _as_words(consensus)).sum(axis=1, dtype=np.uint32).astype(float)
        )

    def plan(which: Counts, counts: Counts) -> tuple[float, list[Cluster]]:
        consensus, n_varying = 2 * counts > len(which), float(((counts > 0) & (counts < len(which))).sum())
        alone, shared = costs.alone[which], costs.consensus(float(consensus.sum()), n_varying)
        near = costs.near(distances(which, consensus), n_varying)
        cost, best = float(alone.sum()), [Cluster(which)]
        if (together := shared + float(np.minimum(alone, near).sum())) < cost:
            best = [Cluster(which[near < alone], np.flatnonzero(consensus).astype(np.int32))]
            cost, best = together, [*best, Cluster(which[near >= alone])]
        cheap = len(best) > 1 and cost < 2 * costs.consensus(float(consensus.sum()), n_varying / 2)
        if cheap or len(which) < _TOO_FEW_TO_SPLIT:
            return cost, best
        first = sizes[which] <= np.median(sizes[which])
        for _ in range(2):
            in_first, n_in_first = tally(which[first]), first.sum()
            majorities = 2 * in_first > n_in_first, 2 * (counts - in_first) > len(which) - n_in_first
            first = distances(which, majorities[0]) < distances(which, majorities[1])
        if min(first.sum(), (~first).sum()) < len(which) / 20:
            first = np.arange(len(which)) < len(which) / 2
        in_first = tally(which[first])
        (one, those), (other, these) = plan(which[first], in_first), plan(which[~first], counts - in_first)
        return (one + other, those + these) if one + other < cost else (cost, best)

    everything = np.arange(sets.n_sets)
    return [cluster for cluster in plan(everything, tally(everything))[1] if len(cluster.which)]


def _as_words(holds: Mask) -> Hashes:
    return np.packbits(holds, axis=-1).view(np.uint64)
