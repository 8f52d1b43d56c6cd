"""The one seam of the engine: score these sets against this shard of features.

Threads and the workers of a cluster both call `score`. A set's statistic for a feature is the sum of their
r², and only those that reach the set's cutoff come back.
"""

from typing import Any

import numpy as np

from .._runtime.jit import kernel
from ..core.arrays import Counts, Floats32, Indices, Sets
from . import product
from .batching import Batches
from .hits import RawHits, TooManyHitsError
from .product import ROW_MULTIPLE, TILE

_WORD = 64
# A literal 0 would make numba compile each kernel that receives it twice.
_ZERO: Any = np.int64(0)


def score(
    batches: Batches, rows: Any, which: Counts, cutoffs: Floats32, shard: Floats32, first: int, limit: int
) -> RawHits:
    """Score the batches `which` against a shard, whose features are numbered from `first`.

    `rows` is ``product.pack_rows`` of the batches' rows. More than `limit` hits raise `TooManyHitsError`.
    """
    arrays = batches.set_cuts, batches.row_cuts, *batches.sets
    return _as_found(*_multiply_and_sum(*arrays, rows, which, cutoffs, shard, limit), first, limit)


def score_kept(
    sets: Sets, which: Counts, cutoffs: Floats32, kept: Floats32, span: slice, limit: int
) -> RawHits:
    """Score the sets `which`, given as rows of r² that were kept, against a span of the features."""
    return _as_found(*_sum_kept(*sets, which, cutoffs, kept, span.start, span.stop, limit), 0, limit)


def _as_found(records: Indices, n_found: int, first: int, limit: int) -> RawHits:
    if n_found > limit:
        raise TooManyHitsError
    sets, features, statistics = records[:n_found].T.copy()
    features += first
    return RawHits(sets, features, statistics.view(np.float32))


@kernel
def _multiply_and_sum(
    set_cuts: Counts,
    row_cuts: Counts,
    starts: Counts,
    members: Indices,
    rows: Any,
    which: Counts,
    cutoffs: Floats32,
    shard: Floats32,
    limit: int,
) -> tuple[Indices, int]:
    tallest = 0
    for batch in which:
        tallest = max(tallest, row_cuts[batch + 1] - row_cuts[batch])
    buffer, sums = np.empty(tallest * TILE, dtype=np.float32), np.empty(TILE, dtype=np.float32)
    records, n_found = np.empty((4 * TILE, 3), dtype=np.int32), _ZERO
    for first in range(0, len(shard), TILE):
        targets = shard[first : first + TILE]
        packed = product.pack_targets(rows, targets)
        for batch in which:
            tile = product.squares(rows, row_cuts[batch], row_cuts[batch + 1], packed, buffer)
            for owner in range(set_cuts[batch], set_cuts[batch + 1]):
                if n_found + TILE > len(records):
                    if n_found > limit:
                        return records, n_found
                    records = _doubled(records)
                total = _sum_rows(
                    tile, members[starts[owner] : starts[owner + 1]], _ZERO, sums[: len(targets)]
                )
                n_found = _record(total, cutoffs[owner], owner, first, records, n_found)
    return records, n_found


@kernel
def _sum_kept(
    starts: Counts,
    members: Indices,
    which: Counts,
    cutoffs: Floats32,
    kept: Floats32,
    start: int,
    stop: int,
    limit: int,
) -> tuple[Indices, int]:
    width = 4 * TILE
    sums = np.empty(width, dtype=np.float32)
    records, n_found = np.empty((4 * width, 3), dtype=np.int32), _ZERO
    for first in range(start, stop, width):
        for owner in which:
            if n_found + width > len(records):
                if n_found > limit:
                    return records, n_found
                records = _doubled(records)
            total = _sum_rows(kept, members[starts[owner] : starts[owner + 1]], first, sums[: stop - first])
            n_found = _record(total, cutoffs[owner], owner, first, records, n_found)
    return records, n_found


@kernel
def keep_squares(rows: Any, n_rows: int, shard: Floats32, first: int, kept: Floats32) -> None:
    """Write r² of packed rows by a shard to `kept`, from column `first` on."""
    height = 32 * ROW_MULTIPLE
    buffer = np.empty(height * TILE, dtype=np.float32)
    for column in range(0, len(shard), TILE):
        targets = shard[column : column + TILE]
        packed = product.pack_targets(rows, targets)
        for start in range(0, n_rows, height):
            stop = min(start + height, n_rows)
            tile = product.squares(rows, start, stop, packed, buffer)
            for i in range(start, stop):
                source, copy = tile[i - start], kept[i, first + column :]
                for j in range(len(targets)):
                    copy[j] = source[j]


@kernel
def _sum_rows(tile: Floats32, rows: Indices, first: int, sums: Floats32) -> Floats32:
    width = len(sums)
    if len(rows) == 1:
        return tile[rows[0], first : first + width]
    sums[:] = 0
    n_quads = len(rows) // 4 * 4
    for i in range(0, n_quads, 4):  # four at a time saves three in four stores
        a, b = tile[rows[i], first:], tile[rows[i + 1], first:]
        c, d = tile[rows[i + 2], first:], tile[rows[i + 3], first:]
        for j in range(width):
            sums[j] += (a[j] + b[j]) + (c[j] + d[j])
    for i in range(n_quads, len(rows)):
        a = tile[rows[i], first:]
        for j in range(width):
            sums[j] += a[j]
    return sums


@kernel
def _record(sums: Floats32, cutoff: float, owner: int, first: int, records: Indices, n_found: int) -> int:
    """Append (set, feature, the statistic's bits) for each sum that reaches the cutoff."""
    bits = sums.view(np.int32)
    for start in range(0, len(sums), _WORD):
        word, n_reached = sums[start : start + _WORD], 0
        for j in range(len(word)):
            n_reached += word[j] >= cutoff
        j = start
        while n_reached:
            if sums[j] >= cutoff:
                records[n_found, 0], records[n_found, 1], records[n_found, 2] = owner, first + j, bits[j]
                n_found += 1
                n_reached -= 1
            j += 1
    return n_found


@kernel
def _doubled(records: Indices) -> Indices:
    larger = np.empty((2 * len(records), 3), dtype=np.int32)
    for i in range(len(records)):
        for j in range(3):
            larger[i, j] = records[i, j]
    return larger
