"""How much was measured in each sample."""

from typing import Any, NamedTuple

import numpy as np

from ..._mudata.tiles import sparse_tiles
from ...core.arrays import Floats


class Depth(NamedTuple):
    """One pass over a matrix. NaN counts as nothing."""

    total: Floats
    detected: Floats
    """By sample, the features that are not zero."""
    n_missing: Floats
    lowest: float
    highest: float
    is_whole: bool

    @classmethod
    def of(cls, values: Any) -> "Depth":
        """Measure a matrix of samples by features, however it is stored."""
        total, detected, n_missing = np.zeros((3, values.shape[0]))
        lowest, highest, is_whole = 0.0, 0.0, True
        for rows, _, tile in sparse_tiles(values):
            n_stored = np.diff(tile.indptr)
            tile.data[np.isnan(tile.data)] = 0
            tile.eliminate_zeros()
            lowest, highest = tile.data.min(initial=lowest), tile.data.max(initial=highest)
            is_whole = is_whole and bool((np.floor(tile.data) == tile.data).all())
            total[rows] += tile.sum(axis=1)
            detected[rows] += np.diff(tile.indptr)
            n_missing[rows] += n_stored - np.diff(tile.indptr)
        return cls(total, detected, n_missing, float(lowest), float(highest), is_whole)

    @property
    def could_be_counts(self) -> bool:
        """Whether all values are finite and none is negative."""
        return self.lowest >= 0 and self.highest < np.inf
