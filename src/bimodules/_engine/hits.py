"""The few statistics of a pass that are large enough to keep."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._runtime.jit import kernel
from ..core.arrays import Counts, Floats32, Indices, offsets

BYTES_PER_HIT = 32
"""While they are found, and then sorted."""


class TooManyHitsError(Exception):
    """These sets have more hits than there is room for. Fewer at a time will do."""


class RawHits(NamedTuple):
    """Hits as they are found."""

    sets: Indices
    features: Indices
    statistics: Floats32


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
            _tally(part.sets, counts)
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


@kernel
def _tally(sets: Indices, counts: Counts) -> None:
    for owner in sets:
        counts[owner] += 1


@kernel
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
