"""Leaving out the features that nearly all samples share one value of."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._advice import argument
from .._messages import count, logger
from .._runtime.jit import lean_kernel
from ..core.arrays import Mask
from .sides import ModalityInput


def without_rare(side: ModalityInput, min_samples: int) -> ModalityInput:
    """Keep the features that differ from their commonest value in at least `min_samples` samples."""
    matrix, keep = side.matrix, np.zeros(len(side.names), dtype=bool)
    if not min_samples:
        return side
    for start in range(0, len(keep), matrix.block_size):
        piece = slice(start, start + matrix.block_size)
        block = matrix.computed(piece.start, piece.stop)
        if sparse.issparse(block):
            keep[piece] = _are_common_in_sparse(block, min_samples)
        else:
            _mark_common(_compilable(block), min_samples, keep[piece])
    if not keep.any():
        raise ValueError(
            f"No feature of {side.mod!r} differs from its commonest value in {min_samples:,} of the "
            f"{len(matrix.rows):,} samples, so there is nothing to test. Check the layer that you meant, add "
            f"rare features up by gene or region, or lower {argument('min_samples')}."
        )
    if not keep.all():
        logger.info(f"Left out {count(int((~keep).sum()), 'rare feature')} of {side.mod!r}.")
    names, seeds = side.names[keep], side.seeds
    return replace(
        side,
        matrix=matrix.only(np.flatnonzero(keep)),
        names=names,
        keys=side.keys[keep],
        seeds=seeds[seeds.isin(names)] if isinstance(seeds, pd.Index) else seeds,
        rare=side.names[~keep],
    )


def _compilable(block: Any) -> Any:
    """Allow only two types, since each is compiled anew."""
    return np.ascontiguousarray(block, dtype=np.int8 if block.dtype == np.int8 else np.float64)


def _are_common_in_sparse(block: Any, min_samples: int) -> Mask:
    def per_feature(flags: Mask) -> Any:
        return np.diff(np.concatenate([[0], np.cumsum(flags)])[block.indptr])

    n_stored = per_feature(block.data != 0)
    keep = n_stored - per_feature(np.isnan(block.data)) >= min_samples
    # Only where zeros are few can another value be the commonest.
    if len(full := np.flatnonzero(keep & (block.shape[0] - n_stored < min_samples))):
        flags = np.zeros(len(full), dtype=bool)
        _mark_common(_compilable(block[:, full].toarray()), min_samples, flags)
        keep[full] = flags
    return keep


@lean_kernel
def _mark_common(values: Any, min_samples: int, keep: Mask) -> None:
    """Find each column's majority by Boyer and Moore's vote, and count the others. NaN is no value."""
    for j in range(values.shape[1]):
        commonest, lead, n_seen, n_others = values[0, j], 0, 0, 0
        for value in values[:, j]:
            if value == value:
                commonest = commonest if lead else value
                lead, n_seen = lead + (1 if value == commonest else -1), n_seen + 1
                # A rare feature's commonest value is already the majority of this many.
                if n_seen == 2 * min_samples:
                    break
        for value in values[:, j]:
            n_others += value == value and value != commonest
            if n_others == min_samples:
                keep[j] = True
                break
