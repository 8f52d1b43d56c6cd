"""Passing over a matrix once, in the order in which it is stored."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

_TILE_VALUES = 2**18


def tiles(values: Any) -> Iterator[tuple[slice, slice, Any]]:
    """Yield a dense, sparse, backed or dask matrix as pieces in memory, each with its rows and columns."""
    whole = slice(0, values.shape[0]), slice(0, values.shape[1])
    if hasattr(values, "dask"):
        cuts = (
            [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())] for sizes in values.chunks
        )
        for rows, columns in product(*cuts):
            yield rows, columns, values[rows, columns].compute()
        return
    by_columns = getattr(values, "format", None) == "csc"
    length = values.shape[by_columns]
    step = max(1, _TILE_VALUES * length // max(1, _n_stored(values)))
    for start in range(0, length, step):
        run = slice(start, min(start + step, length))
        yield (whole[0], run, values[:, run]) if by_columns else (run, whole[1], values[run])


def _n_stored(values: Any) -> int:
    if sparse.issparse(values):
        return values.nnz
    return values.group["data"].shape[0] if hasattr(values, "group") else values.shape[0] * values.shape[1]


def sparse_tiles(values: Any) -> Iterator[tuple[slice, slice, sparse.csr_array]]:
    """Yield `tiles` as CSR copies of float64, with no zero stored."""
    for rows, columns, tile in tiles(values):
        copied = (
            tile if sparse.issparse(tile) else np.ma.filled(np.ma.asarray(tile, dtype=np.float64), np.nan)
        )
        copied = sparse.csr_array(copied, dtype=np.float64, copy=True)
        copied.sum_duplicates()
        copied.eliminate_zeros()
        yield rows, columns, copied


def sum_rows(values: Any, groups: NDArray[np.intp]) -> sparse.csr_array:
    """Add up the rows of each group. A row whose group is -1 is left out."""
    total = sparse.csr_array((groups.max() + 1, values.shape[1]))
    waiting: list[tuple[Any, Any, Any]] = []

    def settle() -> sparse.csr_array:
        data, rows, columns = map(np.concatenate, zip(*waiting, strict=True))
        waiting.clear()
        return total + sparse.csr_array((data, (rows, columns)), shape=total.shape)

    n_waiting = 0
    for rows, columns, tile in sparse_tiles(values):
        entries = tile.tocoo()
        targets = groups[rows][entries.row].astype(np.int32)
        waiting.append(
            (entries.data[targets >= 0], targets[targets >= 0], entries.col[targets >= 0] + columns.start)
        )
        n_waiting += len(waiting[-1][0])
        # Adding each tile to the total at once would take time that grows with the square of their number.
        if n_waiting > max(total.nnz // 2, _TILE_VALUES):
            total, n_waiting = settle(), 0
    return settle() if waiting else total
