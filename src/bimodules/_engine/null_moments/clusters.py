"""Sorting sets into families that nearly agree, so that each family can share the work on one anchor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Floats, Hashes, Indices, Mask, Sets

_TOO_FEW_TO_SPLIT = 12


class Costs(NamedTuple):
    """What each way costs, in any one unit."""

    alone: Floats
    """By set."""
    anchor: Callable[[float, float], float]
    """For the anchor's size, and the number of features in which some set differs from it."""
    near: Callable[[Floats, float], Floats]
    """For each set's distance from the anchor, and that same number."""


class Family(NamedTuple):
    """Some sets, by rising position, and the features that most of them hold. With none, each is alone."""

    which: Counts
    anchor: Indices | None = None


def families(sets: Sets, n_features: int, costs: Costs) -> list[Family]:
    """Halve the sets again and again by which majority they are nearer to, while that lowers the cost."""
    if sets.n_sets < 3:
        return [Family(np.arange(sets.n_sets))]
    holds = sets.as_masks(-(-n_features // 64) * 64)
    words, sizes = _as_words(holds), sets.sizes

    def tally(which: Counts) -> Counts:
        # Bytes add fastest, and so many cannot overflow.
        parts = (holds[which[i : i + 255]].view(np.uint8) for i in range(0, len(which), 255))
        return sum((part.sum(axis=0, dtype=np.uint8) for part in parts), np.zeros(holds.shape[1], np.int64))

    def distances(which: Counts, anchor: Mask) -> Floats:
        return np.bitwise_count(words[which] ^ _as_words(anchor)).sum(axis=1, dtype=np.uint32).astype(float)

    def plan(which: Counts, counts: Counts) -> tuple[float, list[Family]]:
        anchor, n_varying = 2 * counts > len(which), float(((counts > 0) & (counts < len(which))).sum())
        alone, shared = costs.alone[which], costs.anchor(float(anchor.sum()), n_varying)
        near = costs.near(distances(which, anchor), n_varying)
        cost, best = float(alone.sum()), [Family(which)]
        if (anchored := shared + float(np.minimum(alone, near).sum())) < cost:
            best = [Family(which[near < alone], np.flatnonzero(anchor).astype(np.int32))]
            cost, best = anchored, [*best, Family(which[near >= alone])]
        cheap = len(best) > 1 and cost < 2 * costs.anchor(float(anchor.sum()), n_varying / 2)
        if cheap or len(which) < _TOO_FEW_TO_SPLIT:
            return cost, best
        first = sizes[which] <= np.median(sizes[which])
        for _ in range(2):
            own, n_own = tally(which[first]), first.sum()
            majorities = 2 * own > n_own, 2 * (counts - own) > len(which) - n_own
            first = distances(which, majorities[0]) < distances(which, majorities[1])
        if min(first.sum(), (~first).sum()) < len(which) / 20:
            first = np.arange(len(which)) < len(which) / 2
        own = tally(which[first])
        (one, those), (other, these) = plan(which[first], own), plan(which[~first], counts - own)
        return (one + other, those + these) if one + other < cost else (cost, best)

    everything = np.arange(sets.n_sets)
    return [family for family in plan(everything, tally(everything))[1] if len(family.which)]


def _as_words(holds: Mask) -> Hashes:
    return np.packbits(holds, axis=-1).view(np.uint64)
