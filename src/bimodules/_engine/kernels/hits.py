"""The few statistics of a pass that are large enough to keep."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.jit import lean_kernel
from ...core.arrays import Counts, Floats32, Indices, offsets
from .vector_code import WORD

BYTES_PER_HIT = 32
"""While they are found, and then sorted."""


class TooManyHitsError(Exception):
    """These sets have more hits than there is room for. Fewer at a time will do."""


class RawHits(NamedTuple):
    """Hits as they are found."""

    sets: Indices
    features: Indices
    statistics: Floats32


class Records:
    """Room for kernels to write hits to, as rows of (set, feature, the statistic's bits).

    Memory that is not written to is never taken. A kernel stops once less than a word of rows is left.
    """

    def __init__(self, limit: int) -> None:
        self._rows, self._n_found = np.empty((limit + WORD, 3), dtype=np.int32), 0

    def fill(self, kernel: Callable[..., int], *arguments: Any) -> None:
        """Call a kernel that takes the rows and the number in use last, and returns the new number."""
        self._n_found = kernel(*arguments, self._rows, self._n_found)
        if self._n_found + WORD > len(self._rows):
            raise TooManyHitsError

    def hits(self) -> RawHits:
        """Copy out what was found."""
        sets, features, statistics = self._rows[: self._n_found].T.copy()
        return RawHits(sets, features, statistics.view(np.float32))


class Hits(NamedTuple):
    """Hits by set: those of set `i` are at ``starts[i]:starts[i + 1]``."""

    starts: Counts
    features: Indices
    statistics: Floats32

    @classmethod
    def gather(cls, parts: Iterable[RawHits], n_sets: int, limit: float = np.inf) -> "Hits":
        """Sort hits by set. Those of one set keep their order."""
        held, counts, total = [], np.zeros(n_sets, dtype=np.int64), 0
        for part in parts:
            held.append(part)
            np.add.at(counts, part.sets, 1)
            if (total := total + len(part.sets)) > limit:
                raise TooManyHitsError
        hits = cls(offsets(counts), np.empty(total, dtype=np.int32), np.empty(total, dtype=np.float32))
        cursors = hits.starts[:-1].copy()
        held.reverse()
        while held:
            _place(*held.pop(), cursors, hits.features, hits.statistics)
        return hits

    def mirrored(self, singles: Indices) -> RawHits:
        """Return the hits of single features as hits of the other side's single features."""
        return RawHits(self.features, np.repeat(singles, np.diff(self.starts)), self.statistics)

    def part(self, start: int, stop: int) -> "Hits":
        """Return the hits of a run of the sets, without a copy."""
        return self._replace(starts=self.starts[start : stop + 1])


@lean_kernel
def _place(
    sets: Indices,
    features: Indices,
    statistics: Floats32,
    cursors: Counts,
    sorted_features: Indices,
    sorted_statistics: Floats32,
) -> None:
    for i in range(len(sets)):
        slot = cursors[sets[i]]
        sorted_features[slot], sorted_statistics[slot] = features[i], statistics[i]
        cursors[sets[i]] = slot + 1
