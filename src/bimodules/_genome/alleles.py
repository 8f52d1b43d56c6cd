"""Allele frequencies, on a matrix of samples by variants."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

_BLOCK_CELLS = 1 << 20


def allele_frequencies(matrix: Any, ploidy: Any) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return each variant's allele frequency (NaN with no call), and its number of missing calls."""
    n_samples, n_variants = matrix.shape
    total, missing = np.zeros(n_variants), np.zeros(n_variants, dtype=np.int64)
    step = max(1, _BLOCK_CELLS // max(n_samples, 1))
    for first in range(0, n_variants, step):
        block = _dense(matrix[:, first : first + step])
        total[first : first + step] = np.nansum(block, axis=0, dtype=np.float64)
        if block.dtype.kind == "f":
            missing[first : first + step] = np.isnan(block).sum(axis=0)
    n_alleles = (n_samples - missing) * ploidy
    return np.divide(total, n_alleles, out=np.full(n_variants, np.nan), where=n_alleles > 0), missing


def _dense(block: Any) -> NDArray[Any]:
    return block.toarray() if sparse.issparse(block) else np.asarray(block)
