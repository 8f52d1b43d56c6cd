"""A consensus set that is kept from round to round, once searches on a sparse side have converged."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...core.arrays import Floats, Indices, Sets
from ..backends.sparse_rows import SparseRows
from ..memory import Memory
from .differences import Changes
from .sparse import Terms, consensus_products, parts
from .updates import expand

_LEAST_SETS, _LEAST_SIZE = 64, 1500
_MOST_VARYING = 3500
# Further than this, the nonzeros are quicker than dense matrices.
_NEAR = 700
_SETS_PER_TASK, _FEATURES_PER_TASK = 128, 512


class KeptConsensus:
    """The products that `updates` expands with, for each feature in which a near set has differed.

    They are held in float32. They only correct the consensus's own traces, so that moves those less than the
    rounding of the rows does.
    """

    def __init__(
        self, features: Indices, rows_of: Callable[[Indices], SparseRows], capacity: int, memory: Memory
    ) -> None:
        self._features, self._rows_of, self._memory = features, rows_of, memory
        self._rows, self._varying = rows_of(features), features[:0]
        (whole,) = parts(
            self._rows, Sets(np.array([0, len(features)]), np.arange(len(features), dtype=np.int32))
        )
        self._traces = whole.compute()
        self._among, self._once = memory.hold((2, capacity, capacity), np.float32)
        self._twice = np.empty(capacity)

    @classmethod
    def of(
        cls, sets: Sets, rows_of: Callable[[Indices], SparseRows], memory: Memory
    ) -> "KeptConsensus | None":
        """Keep the features that most sets hold, if those are many and the others few."""
        if sets.n_sets < _LEAST_SETS or len(sets.members) < _LEAST_SIZE * sets.n_sets:
            return None
        counts = np.bincount(sets.members)
        n_varying = int(((counts > 0) & (counts < sets.n_sets)).sum())
        capacity = n_varying * 3 // 2 + _NEAR
        if n_varying > _MOST_VARYING or not memory.can_hold(8 * capacity**2):
            return None
        features = np.flatnonzero(2 * counts > sets.n_sets).astype(np.int32)
        return cls(features, rows_of, capacity, memory) if len(features) >= _LEAST_SIZE else None

    def parts(self, sets: Sets) -> Iterator[Terms]:
        """Yield the traces, in parts, of those sets that are near enough."""
        near = np.flatnonzero(abs(sets.sizes - len(self._features)) <= _NEAR)
        changes = Changes.around(self._features, sets.pick(near)).sets
        close = np.flatnonzero(changes.sizes <= _NEAR)
        near, (needed, changes) = near[close], changes.pick(close).compact()
        new = np.setdiff1d(needed, self._varying)
        if len(self._varying) + len(new) > len(self._twice):
            return
        self._extend(new)
        order = np.argsort(self._varying).astype(np.int32)
        slots = order[np.searchsorted(self._varying, needed, sorter=order)]
        changes, signs = (
            Sets(changes.starts, slots[changes.members]),
            1.0 - 2 * np.isin(self._varying, self._features),
        )
        for start in range(0, len(near), _SETS_PER_TASK):
            some = changes.part(start, start + _SETS_PER_TASK)
            cost = float((some.sizes**3 / 20 + 50 * some.sizes**2 + 1).sum())
            yield Terms(cost, near[start : start + _SETS_PER_TASK], partial(self._traces_of, signs, some))

    def _traces_of(self, signs: Floats, changes: Sets) -> Floats:
        return self._traces + expand(self._among, self._once, self._twice, signs, changes)

    def _extend(self, new: Indices) -> None:
        if not len(new):
            return
        first, self._varying = len(self._varying), np.concatenate((self._varying, new))
        in_order = np.sort(self._varying)
        rows = self._rows_of(in_order).pick(np.searchsorted(in_order, self._varying).astype(np.int32))

        def fill(start: int) -> None:
            stop = min(start + _FEATURES_PER_TASK, len(in_order))
            for span, among, once, twice in consensus_products(self._rows, rows, start, stop):
                self._twice[span] = twice
                for matrix, panel in ((self._among, among), (self._once, once)):
                    matrix[: span.stop, span], matrix[span, : span.stop] = panel, panel.T

        self._memory.threads_for(0).run(fill, range(first, len(in_order), _FEATURES_PER_TASK))
