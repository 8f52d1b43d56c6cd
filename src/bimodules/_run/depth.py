"""How much was measured in each sample."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._mudata.tiles import sparse_tiles
from ..core.arrays import Floats


class Depth(NamedTuple):
    """One pass over a matrix. NaN counts as nothing."""

    total: Floats
    detected: Floats
    """By sample, the features that are not zero."""
    n_missing: Floats
    lowest: float
    highest: float
    is_whole: bool
    least_positive: float = 1.0
    """Or 1, if that is less."""

    @classmethod
    def of(cls, values: Any) -> "Depth":
        """Measure a matrix of samples by features, however it is stored."""
        total, detected, n_missing = np.zeros((3, values.shape[0]))
        lowest, highest, is_whole, least = 0.0, 0.0, True, 1.0
        for rows, _, tile in sparse_tiles(values):
            n_stored = np.diff(tile.indptr)
            tile.data[np.isnan(tile.data)] = 0
            tile.eliminate_zeros()
            lowest, highest = tile.data.min(initial=lowest), tile.data.max(initial=highest)
            is_whole = is_whole and bool((np.floor(tile.data) == tile.data).all())
            least = tile.data.min(initial=least, where=tile.data > 0)
            total[rows] += tile.sum(axis=1)
            detected[rows] += np.diff(tile.indptr)
            n_missing[rows] += n_stored - np.diff(tile.indptr)
        return cls(total, detected, n_missing, float(lowest), float(highest), is_whole, float(least))

    @property
    def could_be_counts(self) -> bool:
        """Whether all values are finite and none is negative."""
        return self.lowest >= 0 and self.highest < np.inf


def depth_table(measured: Mapping[str, tuple[Depth, pd.Index]], samples: pd.Index) -> pd.DataFrame:
    """Tabulate each modality's depth, given with its samples' names. A sample with no name is absent."""
    columns = {}
    for mod, (depth, names) in measured.items():
        measures = {"detected": depth.detected}
        if not np.array_equal(depth.total, depth.detected):
            measures = {"total": depth.total, **measures}
        for name, values in measures.items():
            column = pd.Series(np.log1p(values), index=names)[names.notna()]
            # Totals that were scaled to be equal still differ by rounding.
            if column.max() - column.min() > 1e-4:
                columns[f"{mod}_log_{name}"] = column.reindex(samples).to_numpy()
    return pd.DataFrame(columns, index=samples, columns=pd.Index(list(columns), dtype=object), dtype=float)
