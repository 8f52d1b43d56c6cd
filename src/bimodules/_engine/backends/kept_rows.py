"""Rows of r² that are kept, so that they need not be multiplied again."""

import numpy as np

from ...core.arrays import Indices, Mask
from ..kernels.batching import Batches
from ..kernels.scoring import new_tile, tile_width

# Writing an entry to fresh memory and reading it back takes as long as this many multiply-adds.
_KEEPING_COST = 500


class KeptRows:
    """Some features of one side by the whole other side, multiplied in float32."""

    def __init__(self, n_features: int, n_targets: int, n_bytes: int) -> None:
        self.squares = new_tile(min(n_features, n_bytes // (4 * tile_width(n_targets))), n_targets)
        self.slots = np.full(n_features, -1, dtype=np.int32)
        self.n_kept = 0
        self._n_requests = np.zeros(n_features, dtype=np.int32)

    @property
    def is_complete(self) -> bool:
        """Whether every feature's row is kept."""
        return self.n_kept == len(self.slots)

    def admit(self, batches: Batches, features: Indices, cost: int) -> tuple[Mask, Indices]:
        """Give slots to rows worth keeping. Return the batches that are kept whole, and new rows in order.

        A row is worth it once multiplying it, at `cost` an entry, has taken as long as keeping it would. With
        many samples that is at once. Where not all rows fit, those that the most sets use come first.
        """
        holds_all = len(self.squares) == len(self.slots)
        if self.is_complete:
            return np.ones(len(batches.set_cuts) - 1, dtype=np.bool_), features[:0]
        uses = np.diff(batches.sets.starts[batches.set_cuts]) / np.diff(batches.row_cuts)
        n_before = self.n_kept
        is_kept, admitted = np.zeros(len(uses), dtype=np.bool_), [np.empty(0, dtype=np.int32)]
        for batch in np.argsort(-uses, kind="stable"):
            rows = batches.rows[batches.row_cuts[batch] : batches.row_cuts[batch + 1]]
            new = rows[self.slots[features[rows]] < 0]
            self._n_requests[features[new]] += 1
            fits = holds_all or (uses[batch] >= 2 and self.n_kept + len(new) <= len(self.squares))
            # A few new rows among many that are kept are cheaper to add than the batch is to multiply.
            spent = cost * (self._n_requests[features[new]].sum() + len(rows) - len(new))
            if len(new) and not (fits and spent >= _KEEPING_COST * len(new)):
                continue
            new = np.unique(new)
            self.slots[features[new]] = self.n_kept + np.arange(len(new))
            self.n_kept += len(new)
            is_kept[batch] = True
            admitted.append(new)
        new = np.sort(np.concatenate(admitted))
        self.slots[features[new]] = np.arange(n_before, self.n_kept)
        return is_kept, new
