"""Correlations in float64, for the decisions that screening cannot make and for what is reported."""

import numpy as np

from ..._runtime.jit import lean_kernel
from ...core.arrays import Counts, Floats, Floats32, Indices

_BLOCK_VALUES = 2**20  # 8 MB of float64


@lean_kernel
def dot(first: Floats32, second: Floats32) -> float:
    """Return the correlation of two standardised features."""
    total = 0.0
    for k in range(len(first)):
        total += np.float64(first[k]) * np.float64(second[k])
    return total


def statistics(
    vectors: Floats32, starts: Counts, members: Indices, owners: Counts, targets: Floats32, target_of: Counts
) -> Floats:
    """Sum r² between the set ``owners[i]`` and the target ``target_of[i]``, in a fixed order."""
    sums = np.zeros(len(owners))
    _add_squares(vectors, starts[owners], starts[owners + 1], members, targets, target_of, sums)
    return sums


@lean_kernel
def _add_squares(
    vectors: Floats32,
    starts: Counts,
    stops: Counts,
    members: Indices,
    targets: Floats32,
    target_of: Counts,
    sums: Floats,
) -> None:
    for i in range(len(sums)):
        for j in range(starts[i], stops[i]):
            r = dot(vectors[members[j]], targets[target_of[i]])
            sums[i] += r * r


def correlations(x: Floats32, x_rows: Counts, y: Floats32, y_rows: Counts) -> Floats:
    """Return the correlations of some rows of `x` by some rows of `y`, converting a block at a time."""
    r = np.empty((len(x_rows), len(y_rows)))
    step = max(64, _BLOCK_VALUES // x.shape[1])
    for i in range(0, len(x_rows), step):
        left = x[x_rows[i : i + step]].astype(np.float64)
        for j in range(0, len(y_rows), step):
            r[i : i + step, j : j + step] = left @ y[y_rows[j : j + step]].astype(np.float64).T
    return r
