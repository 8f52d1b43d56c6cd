"""Allele frequencies, on a matrix of samples by variants."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from .._validate import is_number

# Rounding can put a dosage a little over the ploidy.
DOSAGE_ROUNDING = 0.05
# A higher dosage is a copy number or a code, not the ploidy of a species.
_HIGHEST_PLOIDY = 8
_BLOCK_CELLS = 1 << 20


def allele_frequencies(matrix: Any, ploidy: Any) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return each variant's allele frequency (NaN with no call), and its number of missing calls."""
    n_samples, n_variants = matrix.shape
    total, missing = np.zeros(n_variants), np.zeros(n_variants, dtype=np.int64)
    step = max(1, _BLOCK_CELLS // max(n_samples, 1))
    for first in range(0, n_variants, step):
        block = as_dense(matrix[:, first : first + step])
        total[first : first + step] = np.nansum(block, axis=0, dtype=np.float64)
        if block.dtype.kind == "f":
            missing[first : first + step] = np.isnan(block).sum(axis=0)
    n_alleles = (n_samples - missing) * ploidy
    return np.divide(total, n_alleles, out=np.full(n_variants, np.nan), where=n_alleles > 0), missing


def as_dense(block: Any) -> NDArray[Any]:
    """Return a block of a matrix as an array."""
    return block.toarray() if sparse.issparse(block) else np.asarray(block)


def check_ploidy(ploidy: float | None) -> None:
    """Refuse a ploidy that is not a positive number."""
    if ploidy is not None and not (is_number(ploidy) and 0 < ploidy < np.inf):
        raise ValueError(f"ploidy must be positive, not {ploidy!r}.")


def infer_ploidy(highest: NDArray[Any]) -> tuple[NDArray[np.float64], float]:
    """Return each variant's ploidy from its highest dosage, and the least that any is given.

    A rare allele never shows its ploidy. So that is 2, unless most variants show more.
    """
    shown = np.ceil(highest.astype(np.float64) - DOSAGE_ROUNDING)
    levels, counts = np.unique(shown[(shown > 2) & (shown <= _HIGHEST_PLOIDY)], return_counts=True)
    usual = float(levels[::-1][counts[::-1].argmax()]) if 2 * counts.sum() > len(shown) else 2.0
    return np.maximum(shown, usual), usual
