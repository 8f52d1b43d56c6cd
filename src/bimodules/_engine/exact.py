"""Correlations in float64, for the decisions that screening cannot make and for what is reported."""

import numpy as np

from .._runtime.jit import kernel
from .._runtime.threads import Threads
from ..core.arrays import Counts, Floats, Floats32, Indices

_BLOCK_VALUES = 2**20


@kernel
def dot(first: Floats32, second: Floats32) -> float:
    """Return the correlation of two standardised features."""
    total = 0.0
    for k in range(len(first)):
        total += np.float64(first[k]) * np.float64(second[k])
    return total


@kernel
def statistics(
    vectors: Floats32, starts: Counts, members: Indices, owners: Counts, targets: Floats32, target_of: Counts
) -> Floats:
    """Sum r² between the set ``owners[i]`` and the target ``target_of[i]``, in a fixed order."""
    sums = np.zeros(len(owners))
    for i in range(len(owners)):
        for member in members[starts[owners[i]] : starts[owners[i] + 1]]:
            sums[i] += dot(vectors[member], targets[target_of[i]]) ** 2
    return sums


def correlations(x: Floats32, x_rows: Counts, y: Floats32, y_rows: Counts) -> Floats:
    """Return the correlations of some rows of `x` by some rows of `y`, converting a block at a time."""
    r = np.empty((len(x_rows), len(y_rows)))
    step = max(64, _BLOCK_VALUES // x.shape[1])
    for i in range(0, len(x_rows), step):
        left = x[x_rows[i : i + step]].astype(np.float64)
        for j in range(0, len(y_rows), step):
            r[i : i + step, j : j + step] = left @ y[y_rows[j : j + step]].astype(np.float64).T
    return r


def gram(rows: Floats32, threads: Threads) -> Floats:
    """Return the correlations of all rows with each other."""
    products, everything = np.empty((len(rows), len(rows))), np.arange(len(rows), dtype=np.int32)

    def fill(corner: tuple[int, int]) -> None:
        down, across = (slice(start, start + 256) for start in corner)
        block = np.zeros((len(everything[down]), len(everything[across])))
        for k in range(0, rows.shape[1], 1024):
            block += (
                rows[down, k : k + 1024].astype(np.float64) @ rows[across, k : k + 1024].astype(np.float64).T
            )
        products[down, across], products[across, down] = block, block.T

    threads.run(fill, [(i, j) for i in range(0, len(rows), 256) for j in range(0, i + 1, 256)])
    return products
