"""Finding out whether the two modalities lack values in the same samples."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .._advice import argument
from .._messages import logger
from ..core.arrays import Mask, X, Y
from ..core.gaps import overlap_inflation
from .sides import ModalityInput

# The test takes as many features with gaps as fill 16 MB, within these limits.
_DRAWN_VALUES, _DRAWN_FEATURES = 2**24, (128, 1000)


class _Gaps(NamedTuple):
    drawn: Mask
    """Some of the features that have gaps, by samples."""
    share: float
    """Of all values of the modality."""


def allow_for_shared_gaps(
    x: ModalityInput, y: ModalityInput, *, has_covariates: bool
) -> tuple[ModalityInput, ModalityInput]:
    """Where means would make false correlations, have the side with fewer gaps filled at random."""
    sides, gaps = [x, y], {}
    if x.missing != "mean" or y.missing != "mean":
        return x, y
    for side in sorted((X, Y), key=lambda side: len(sides[side].names)):
        gaps[side] = _find_gaps(sides[side])
        if not len(gaps[side].drawn):
            return x, y
    if (inflation := overlap_inflation(gaps[X].drawn, gaps[Y].drawn, has_covariates=has_covariates)) is None:
        return x, y
    side = X if gaps[X].share < gaps[Y].share else Y
    sides[side] = replace(sides[side], missing="random")
    logger.warning(
        f"{x.mod!r} and {y.mod!r} have gaps in the same samples, where means would raise chance r² up to "
        f"{inflation:.2f} times. Using {argument('missing', {sides[side].mod: 'random'})}."
    )
    return sides[X], sides[Y]


def _find_gaps(side: ModalityInput) -> _Gaps:
    """Read a side through, and draw features by their names with a chance that grows with their gaps."""
    matrix, n_samples = side.matrix, len(side.matrix.rows)
    n_wanted = int(np.clip(_DRAWN_VALUES // n_samples, *_DRAWN_FEATURES))
    drawn, priorities, n_gaps = np.empty((0, n_samples), dtype=bool), np.empty(0), 0
    for start in range(0, len(side.keys), matrix.block_size):
        block = matrix.computed(start, start + matrix.block_size)
        if not np.isnan(block.data if sparse.issparse(block) else block).any():
            continue
        gaps = np.isnan(block.toarray() if sparse.issparse(block) else block).T
        counts = gaps.sum(axis=1)
        partly = np.flatnonzero((counts > 0) & (counts < n_samples - 1))
        n_gaps += int(counts[partly].sum())
        # Weighted sampling by exponential clocks (Efraimidis and Spirakis 2006).
        clocks = -np.log((side.keys[start + partly] + 0.5) / 2**64) / counts[partly] ** 2
        priorities = np.concatenate([priorities, clocks])
        first = np.argsort(priorities)[:n_wanted]
        drawn, priorities = np.vstack([drawn, gaps[partly]])[first], priorities[first]
    return _Gaps(drawn, n_gaps / (n_samples * len(side.keys)))
