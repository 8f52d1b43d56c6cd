"""Scoring sets against a shard of features.

Threads and the workers of a cluster both call `score`. A set's statistic for a feature is the sum of their
r², and only those that reach the set's cutoff come back.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from ..._runtime.jit import lean_kernel
from ...core.arrays import Counts, Floats32, Indices, Sets
from . import integers, product
from .batching import Batches
from .hits import RawHits, Records
from .integers import TARGET_PANEL, Panels
from .product import ROW_MULTIPLE, TILE
from .vector_code import F32, I32, I64, WORD, add_terms, aligned, at, each_bit, spread

_PACKED_VALUES = 2**20  # 2 MB of int16, which stay in the last-level cache
# Python hands float32 tiles to BLAS. With this many multiply-adds in each, threads seldom wait for the GIL.
_FLOAT_TILE_OPERATIONS = 10**8


class Picked(NamedTuple):
    """The float32 rows ``vectors[which]``, which each task copies as it needs them."""

    vectors: Floats32
    which: Indices


def rows_for(vectors: Floats32, which: Indices, *, precise: bool) -> Panels | Picked:
    """Lay out the rows of some batches for `score`."""
    if precise or not product.in_integers(vectors.shape[1]):
        return Picked(vectors, which)
    return integers.pack(vectors, which, ROW_MULTIPLE)


def score(
    batches: Batches, rows: Any, which: Counts, cutoffs: Floats32, shard: Floats32, first: int, limit: int
) -> RawHits:
    """Score the batches `which` against a shard, whose features are numbered from `first`.

    `rows` comes from `rows_for`. More than `limit` hits raise `TooManyHitsError`.
    """
    records = Records(min(limit, batches.sets.n_sets * len(shard)))
    tallest = int(np.diff(batches.row_cuts)[which].max())
    if not isinstance(rows, Picked) and rows.ndim == 3:
        tile, step = new_tile(tallest, TILE), TILE * max(1, _PACKED_VALUES // (TILE * shard.shape[1]))
        for start in range(0, len(shard), step):
            part = shard[start : start + step]
            targets = integers.pack(part, np.arange(len(part), dtype=np.int32), TARGET_PANEL)
            layout = batches.set_cuts, batches.row_cuts, *batches.sets
            records.fill(
                _multiply_and_sum, *layout, rows, which, cutoffs, targets, len(part), first + start, tile
            )
    else:
        step = TILE * min(4, max(1, _FLOAT_TILE_OPERATIONS // (TILE * tallest * shard.shape[1])))
        tile = new_tile(tallest, step)
        for batch in which.tolist():
            span = slice(*batches.row_cuts[batch : batch + 2])
            vectors = rows.vectors[rows.which[span]] if isinstance(rows, Picked) else rows[span]
            owners = np.arange(*batches.set_cuts[batch : batch + 2])
            for start in range(0, len(shard), step):
                part = shard[start : start + step]
                write_squares(vectors, part, tile)
                records.fill(_sum_sets, *batches.sets, owners, cutoffs, tile, len(part), first + start)
    return records.hits()


def score_tile(sets: Sets, cutoffs: Floats32, tile: Floats32, targets: slice, limit: int) -> RawHits:
    """Score sets that are given as rows of a `new_tile` of r², whose columns are the features `targets`."""
    width = targets.stop - targets.start
    records = Records(min(limit, sets.n_sets * width))
    records.fill(_sum_sets, *sets, np.arange(sets.n_sets), cutoffs, tile, width, targets.start)
    return records.hits()


def tile_width(n_columns: int) -> int:
    """Pad to whole words, and by a cache line, so that a column's rows do not compete for one cache set."""
    return -(-n_columns // WORD) * WORD + 16


def new_tile(n_rows: int, n_columns: int) -> Floats32:
    """Make room for r², of which whole words can be read."""
    return aligned((n_rows, tile_width(n_columns)), np.float32)


def write_squares(rows: Floats32, targets: Floats32, out: Floats32) -> None:
    """Write r² in float32 to the top left of `out`."""
    corner = out[: len(rows), : len(targets)]
    np.square(np.matmul(rows, targets.T, out=corner), out=corner)


@lean_kernel
def _multiply_and_sum(
    set_cuts: Counts,
    row_cuts: Counts,
    starts: Counts,
    members: Indices,
    rows: Panels,
    which: Counts,
    cutoffs: Floats32,
    targets: Panels,
    n_targets: int,
    first: int,
    tile: Floats32,
    found: Indices,
    n_found: int,
) -> int:
    depth, address, stride = rows.shape[1], tile.ctypes.data, tile.shape[1]
    for left in range(0, n_targets, TILE):
        width = TILE if left + TILE < n_targets else n_targets - left
        right, n_right = targets.ctypes.data + 4 * depth * left, -(-width // TARGET_PANEL)
        for i in range(len(which)):
            batch = which[i]
            panels = rows.ctypes.data + 4 * depth * row_cuts[batch]
            n_panels = (row_cuts[batch + 1] - row_cuts[batch]) // ROW_MULTIPLE
            integers.squares(panels, n_panels, right, n_right, depth, address, stride)
            for column in range(0, width, WORD):
                for owner in range(set_cuts[batch], set_cuts[batch + 1]):
                    if n_found + WORD > len(found):
                        return n_found
                    n_found += _record_word(
                        address + 4 * column,
                        stride,
                        width - column,
                        members.ctypes.data,
                        starts[owner],
                        starts[owner + 1],
                        cutoffs[owner],
                        owner,
                        first + left + column,
                        found.ctypes.data + 12 * n_found,
                    )
    return n_found


@lean_kernel
def _sum_sets(
    starts: Counts,
    members: Indices,
    owners: Counts,
    cutoffs: Floats32,
    tile: Floats32,
    width: int,
    first: int,
    found: Indices,
    n_found: int,
) -> int:
    for column in range(0, width, WORD):
        for i in range(len(owners)):
            if n_found + WORD > len(found):
                return n_found
            owner = owners[i]
            n_found += _record_word(
                tile.ctypes.data + 4 * column,
                tile.shape[1],
                width - column,
                members.ctypes.data,
                starts[owner],
                starts[owner + 1],
                cutoffs[owner],
                owner,
                first + column,
                found.ctypes.data + 12 * n_found,
            )
    return n_found


@intrinsic
def _record_word(
    _: Any,
    tile: Any,
    stride: Any,
    n_columns: Any,
    members: Any,
    start: Any,
    stop: Any,
    cutoff: Any,
    owner: Any,
    first: Any,
    out: Any,
) -> Any:
    """Sum a word of columns over a set's rows. Record the sums that reach the cutoff, and count them."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        tile, stride, n_columns, members, start, stop, cutoff, owner, first, out = arguments
        floats = ir.VectorType(F32, WORD)

        def row(i: Any) -> Any:
            member = builder.sext(builder.load(at(builder, members, i, I64(1), 0, I32)), I64)
            return builder.load(at(builder, tile, member, stride, 0, floats), align=4)

        sums = cgutils.alloca_once_value(builder, floats(None))
        add_terms(builder, start, stop, row, sums)
        reached = builder.fcmp_ordered(">=", builder.load(sums), spread(builder, cutoff, WORD))
        n_found = cgutils.alloca_once_value(builder, I64(0))
        with each_bit(builder, builder.bitcast(reached, I64)) as column:
            slot = builder.load(n_found)
            statistic = builder.load(at(builder, builder.ptrtoint(sums, I64), column, I64(1), 0, I32))
            record = builder.trunc(owner, I32), builder.trunc(builder.add(first, column), I32), statistic
            for i, value in enumerate(record):
                builder.store(value, at(builder, out, slot, I64(3), i, I32))
            is_real = builder.icmp_signed("<", column, n_columns)  # or the record is of padding
            builder.store(builder.add(slot, builder.zext(is_real, I64)), n_found)
        return builder.load(n_found)

    return numba.intp(*[numba.intp] * 6, numba.float32, *[numba.intp] * 3), generate
