"""Normalising counts as they are read, so that the user's matrix is neither changed nor copied."""

from typing import Any

import numpy as np

from .._advice import argument
from .._mudata.matrices import LogScale
from .._mudata.tiles import sparse_tiles
from ..core.arrays import Counts
from .depth import Depth


def fit_log_scale(method: str, mod: str, values: Any, depth: Depth, rows: Counts) -> LogScale:
    """Return what "lognorm" or "clr" does to these rows of a whole matrix with this `depth`."""
    if not depth.could_be_counts:
        raise ValueError(
            f"{argument('transform', {mod: method})} is for counts, but {mod!r} has negative or infinite "
            f"values. Name a layer of counts with {argument('layer', {mod: ...})}, or leave it as it is."
        )
    if method == "lognorm":
        totals = depth.total[rows]
        usual = np.median(totals[totals > 0]) if totals.any() else 1.0
        return LogScale(_rounded(usual / np.where(totals > 0, totals, usual)), np.zeros(len(rows)))
    # The pseudocount is one read, or for proportions the smallest that was seen.
    factor, logs = 1 / depth.least_positive if depth.highest <= 1 else 1.0, np.zeros(values.shape[0])
    for some, _, tile in sparse_tiles(values):
        tile.data = np.log1p(np.nan_to_num(tile.data) * factor)
        logs[some] += tile.sum(axis=1)
    means = logs / np.maximum(values.shape[1] - depth.n_missing, 1)
    return LogScale(np.full(len(rows), factor), _rounded(means[rows]))


def _rounded(sums: Any) -> Any:
    """Drop the last bits, which depend on the order in which the features were added."""
    return sums.astype(np.float32).astype(np.float64)
