"""The array types that the method passes around."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Indices = NDArray[np.int32]
Counts = NDArray[np.int64]
Mask = NDArray[np.bool_]
Hashes = NDArray[np.uint64]

X, Y = 0, 1
"""The two sides. The other side of `side` is ``1 - side``."""

FeatureSet = bytes
"""Rising int32 positions, as bytes: compact, hashable and quick to compare."""


def size(features: FeatureSet) -> int:
    """Count the features of a set."""
    return len(features) // 4


def positions(features: FeatureSet) -> Indices:
    """View a set as an array."""
    return np.frombuffer(features, dtype=np.int32)


def offsets(lengths: Counts) -> Counts:
    """Return where each of these runs starts when laid end to end, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(lengths, dtype=np.int64)))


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
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(offsets(sizes), np.concatenate([part.members for part in parts]))

    @property
    def n_sets(self) -> int:
        """The number of sets."""
        return len(self.starts) - 1

    @property
    def sizes(self) -> Counts:
        """The number of features in each set."""
        return np.diff(self.starts)

    def part(self, start: int, stop: int) -> "Sets":
        """Return a run of the sets, without a copy."""
        starts = self.starts[start : stop + 1]
        return Sets(starts - starts[0], self.members[starts[0] : starts[-1]])

    def pick(self, which: Counts) -> "Sets":
        """Return these sets, in this order."""
        sizes = self.sizes[which]
        starts = offsets(sizes)
        return Sets(
            starts, self.members[np.repeat(self.starts[which] - starts[:-1], sizes) + np.arange(starts[-1])]
        )

    def unpack(self) -> list[FeatureSet]:
        """Return each set on its own."""
        buffer, cuts = self.members.tobytes(), (4 * self.starts).tolist()
        return list(map(buffer.__getitem__, map(slice, cuts, cuts[1:])))

    def compact(self) -> tuple[Indices, "Sets"]:
        """Return the features in use, and the same sets as positions among those."""
        used = np.zeros(self.members.max(initial=-1) + 1, dtype=np.bool_)
        used[self.members] = True
        position = np.cumsum(used, dtype=np.int32) - np.int32(1)
        return np.flatnonzero(used).astype(np.int32), Sets(self.starts, position[self.members])
