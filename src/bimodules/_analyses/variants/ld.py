"""Allele frequencies and LD pruning, on a matrix of samples by variants."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._genome.alleles import as_dense

# Variants a block. Any number gives the same result.
_CANDIDATES = 256
# A pair that is at the threshold to within rounding is not left in.
_ROUNDING = 1e-9


def _unit_rows(matrix: Any, variants: NDArray[np.intp]) -> NDArray[np.float64]:
    """Return these variants as centred rows of length 1, 0 where missing. A constant one is all 0."""
    ascending, order = np.unique(variants, return_inverse=True)
    rows = as_dense(matrix[:, ascending]).T[order].astype(np.float64)
    called = np.isfinite(rows)
    rows[~called] = 0
    size = np.linalg.norm(rows, axis=1, keepdims=True)
    rows -= called * (rows.sum(axis=1, keepdims=True) / np.maximum(called.sum(axis=1, keepdims=True), 1))
    length = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(length > 1e-9 * size, length, np.inf)


def prune_chromosome(
    matrix: Any,
    variants: NDArray[np.intp],
    positions: NDArray[np.int64],
    *,
    max_r: float,
    window: int,
    advance: Callable[[float], object],
) -> NDArray[np.intp]:
    """Walk along `variants`, sorted by position, and keep each that is in LD with no kept one nearby."""
    kept = []
    near, near_positions = np.empty((0, matrix.shape[0])), positions[:0]
    for first in range(0, len(variants), _CANDIDATES):
        here, at = variants[first : first + _CANDIDATES], positions[first : first + _CANDIDATES]
        rows = _unit_rows(matrix, here)
        behind = np.searchsorted(near_positions, at[0] - window)
        near, near_positions = near[behind:], near_positions[behind:]

        linked = (np.abs(rows @ near.T) >= max_r - _ROUNDING) & (at[:, None] - near_positions <= window)
        keep = np.asarray(~linked.any(axis=1))
        linked = (np.abs(rows @ rows.T) >= max_r - _ROUNDING) & (at - at[:, None] <= window)
        for i in range(len(here)):
            if keep[i]:
                keep[i + 1 :] &= ~linked[i, i + 1 :]

        kept.append(here[keep])
        near, near_positions = np.vstack([near, rows[keep]]), np.append(near_positions, at[keep])
        advance(len(here))
    return np.concatenate(kept)
