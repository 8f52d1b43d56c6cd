"""The array types that the method passes around."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._runtime.jit import lean_kernel

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Indices = NDArray[np.int32]
Counts = NDArray[np.int64]
Mask = NDArray[np.bool_]
Hashes = NDArray[np.uint64]

X, Y = 0, 1
"""The two sides. The other side of `side` is ``1 - side``."""

FeatureSet = bytes
"""Sorted int32 positions, as bytes: compact, hashable and quick to compare."""
Pair = tuple[FeatureSet, FeatureSet]
"""A set of x and a set of y."""


def size(features: FeatureSet) -> int:
    """Count the features of a set."""
    return len(features) // 4


def positions(features: FeatureSet) -> Indices:
    """View a set as an array."""
    return np.frombuffer(features, dtype=np.int32)


def pair_of(x: Indices, y: Indices) -> Pair:
    """Make a pair of sets from features in any order, which may repeat."""
    return np.unique(x).tobytes(), np.unique(y).tobytes()


def union(pairs: Sequence[Pair]) -> Pair:
    """Return all features of some pairs of sets."""
    return pair_of(*(np.concatenate([positions(pair[side]) for pair in pairs]) for side in (X, Y)))


def offsets(lengths: Counts) -> Counts:
    """Return where each of these runs starts when laid end to end, and where the last one ends."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int64)
    lengths.cumsum(out=starts[1:])
    return starts


class Sets(NamedTuple):
    """Many sets in two arrays: set `i` is ``members[starts[i]:starts[i + 1]]``."""

    starts: Counts
    members: Indices

    @classmethod
    def of(cls, sets: list[FeatureSet]) -> "Sets":
        """Lay these sets end to end."""
        sizes = np.fromiter(map(len, sets), dtype=np.int64, count=len(sets)) // 4
        return cls(offsets(sizes), np.frombuffer(bytearray().join(sets), dtype=np.int32))

    @classmethod
    def singletons(cls, features: Indices) -> "Sets":
        """Make a set of each feature."""
        return cls(np.arange(len(features) + 1), features)

    @classmethod
    def join(cls, parts: Sequence["Sets"]) -> "Sets":
        """Lay several runs of sets end to end."""
        if len(parts) == 1:
            return parts[0]
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(offsets(sizes), np.concatenate([part.members for part in parts]))

    @classmethod
    def join_levels(cls, parts: Sequence[Sequence["Sets"]]) -> list["Sets"]:
        """Join parts that each hold a run of sets for every level."""
        return [cls.join(level) for level in zip(*parts, strict=True)]

    @staticmethod
    def to_arrays(by_level: Sequence["Sets"]) -> list[NDArray[Any]]:
        """List the arrays of several runs of sets, for storing."""
        return [array for sets in by_level for array in sets]

    @classmethod
    def from_arrays(cls, arrays: Sequence[NDArray[Any]]) -> list["Sets"]:
        """Undo `to_arrays`."""
        return list(map(cls, arrays[::2], arrays[1::2]))

    @property
    def n_sets(self) -> int:
        """The number of sets."""
        return len(self.starts) - 1

    @property
    def sizes(self) -> Counts:
        """The number of features in each set."""
        return self.starts[1:] - self.starts[:-1]

    def part(self, start: int, stop: int) -> "Sets":
        """Return a run of the sets, without a copy."""
        starts = self.starts[start : stop + 1]
        return Sets(starts - starts[0], self.members[starts[0] : starts[-1]])

    def pick(self, which: Counts) -> "Sets":
        """Return these sets, in this order."""
        starts = offsets(self.starts[which + 1] - self.starts[which])
        members = np.empty(starts[-1], dtype=np.int32)
        _copy_runs(self.members, self.starts[which], starts, members)
        return Sets(starts, members)

    def unpack(self, which: Counts | Indices | slice = slice(None)) -> Iterator[FeatureSet]:
        """Yield each of these sets on its own."""
        runs = map(slice, self.starts[:-1][which].tolist(), self.starts[1:][which].tolist())
        return map(memoryview.tobytes, map(self.members.data.__getitem__, runs))

    def as_masks(self, n_features: int) -> Mask:
        """Return a row for each set, true at its features."""
        holds = np.zeros((self.n_sets, n_features), dtype=np.bool_)
        for row, start, stop in zip(holds, self.starts[:-1].tolist(), self.starts[1:].tolist(), strict=True):
            row[self.members[start:stop]] = True
        return holds

    def compact(self) -> tuple[Indices, "Sets"]:
        """Return the features in use, and the same sets as positions among those."""
        position = np.zeros(self.members.max(initial=-1) + 1, dtype=np.int32)
        members = np.empty_like(self.members)
        _number(self.members, position, members)
        return np.flatnonzero(position > 0).astype(np.int32), Sets(self.starts, members)


@lean_kernel
def _copy_runs(members: Indices, sources: Counts, starts: Counts, copied: Indices) -> None:
    for i in range(len(sources)):
        run, source = copied[starts[i] : starts[i + 1]], members[sources[i] :]
        for j in range(len(run)):
            run[j] = source[j]


@lean_kernel
def _number(members: Indices, position: Indices, local: Indices) -> None:
    """Count off the features in use, from 1 in `position` and from 0 in `local`."""
    for j in range(len(members)):
        position[members[j]] = 1
    n_used = 0
    for feature in range(len(position)):
        n_used += position[feature]
        position[feature] *= n_used
    for j in range(len(members)):
        local[j] = position[members[j]] - 1
