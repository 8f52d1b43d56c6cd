"""Going through nearly equal sets so that each is reached from the last by a few changes."""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import kernel
from ...core.arrays import Counts, Floats, Hashes, Indices, Sets

_LEG = 2048  # sets that are ordered together, in time that grows with its square
_SKETCH_WORDS = 32  # 2,048 bits, which tell distances of up to about 1,000 features


def nearest_first(sets: Sets) -> Counts:
    """Return an order that goes from each set to the nearest one left, among those near it in the list."""
    order = np.arange(sets.n_sets)
    for leg in np.array_split(order, max(1, -(-sets.n_sets // _LEG))):
        _visit(sets.starts, sets.members, np.zeros((len(leg), _SKETCH_WORDS), dtype=np.uint64), leg)
    return order


@kernel
def _visit(starts: Counts, members: Indices, sketches: Hashes, order: Counts) -> None:
    """Reorder in place. Features share bits, yet the further apart two sets, the more bits differ."""
    for i in range(len(order)):
        for feature in members[starts[order[i]] : starts[order[i] + 1]]:
            sketches[i, (feature >> 6) & (_SKETCH_WORDS - 1)] ^= np.uint64(1) << np.uint64(feature & 63)
    for i in range(1, len(order)):
        nearest, least = i, np.uint64(64 * _SKETCH_WORDS)
        for j in range(i, len(order)):
            distance = np.uint64(0)
            for k in range(_SKETCH_WORDS):
                bits = sketches[i - 1, k] ^ sketches[j, k]
                bits -= (bits >> np.uint64(1)) & np.uint64(0x5555555555555555)
                pairs = np.uint64(0x3333333333333333)
                bits = (bits & pairs) + ((bits >> np.uint64(2)) & pairs)
                bits = (bits + (bits >> np.uint64(4))) & np.uint64(0x0F0F0F0F0F0F0F0F)
                distance += (bits * np.uint64(0x0101010101010101)) >> np.uint64(56)
            if distance < least:
                nearest, least = j, distance
        order[i], order[nearest] = order[nearest], order[i]
        for k in range(_SKETCH_WORDS):
            sketches[i, k], sketches[nearest, k] = sketches[nearest, k], sketches[i, k]


class Changes(NamedTuple):
    """How each of some sets is made from another: the features that differ, sorted, each +1 or -1."""

    sets: Sets
    signs: Floats

    @classmethod
    def along(cls, sets: Sets) -> "Changes":
        """Make each set from the one before it, and the first from nothing."""
        before = np.concatenate(([0], sets.starts[:-2]))
        return cls._between(sets, sets.members, before, sets.starts[:-1].copy())

    @classmethod
    def around(cls, consensus: Indices, sets: Sets) -> "Changes":
        """Make each set from the same one."""
        return cls._between(sets, consensus, np.full(sets.n_sets, 0), np.full(sets.n_sets, len(consensus)))

    @classmethod
    def _between(cls, sets: Sets, old: Indices, old_starts: Counts, old_stops: Counts) -> "Changes":
        # Only the pages that are written to take memory.
        changed = np.empty(len(sets.members) + int((old_stops - old_starts).sum()), dtype=np.int32)
        starts = np.zeros(sets.n_sets + 1, dtype=np.int64)
        _compare(*sets, old, old_starts, old_stops, starts, changed)
        changed = changed[: starts[-1]]
        return cls(Sets(starts, np.where(changed < 0, ~changed, changed)), np.where(changed < 0, -1.0, 1.0))


@kernel
def _compare(
    starts: Counts,
    members: Indices,
    old: Indices,
    old_starts: Counts,
    old_stops: Counts,
    cuts: Counts,
    changed: Indices,
) -> None:
    """List the features that each set adds, and the complement of each that it lacks."""
    n_changed = 0
    for i in range(len(old_starts)):
        j, stop = old_starts[i], old_stops[i]
        for feature in members[starts[i] : starts[i + 1]]:
            while j < stop and old[j] < feature:
                changed[n_changed] = ~old[j]
                n_changed, j = n_changed + 1, j + 1
            if j < stop and old[j] == feature:
                j += 1
            else:
                changed[n_changed] = feature
                n_changed += 1
        for feature in old[j:stop]:
            changed[n_changed] = ~feature
            n_changed += 1
        cuts[i + 1] = n_changed
