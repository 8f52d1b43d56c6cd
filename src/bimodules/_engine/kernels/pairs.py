"""Screening single pairs of features: a histogram of their |r|, and a list of the largest."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.jit import kernel
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Indices
from .exact import dot
from .product import ROW_MULTIPLE, TILE, Tolerance, pack_rows, pack_targets, squares

N_BINS = 2**14  # of |r|: narrower than the screening error
_TILE_ROWS = 32 * ROW_MULTIPLE  # by `TILE` targets, 400 kB of float32, which stay in cache
_TASK_ROWS = 8 * _TILE_ROWS  # some hundredths of a second


class TooManyPairsError(Exception):
    """More pairs are significant than there is room for."""


class ScanSide(NamedTuple):
    """The features of one side that take part. A pair is tested if their closed intervals overlap."""

    vectors: Floats32
    rows: Indices
    first: Counts
    last: Counts

    @classmethod
    def whole(cls, vectors: Floats32) -> "ScanSide":
        """Let every feature meet every feature of another whole side."""
        everywhere = np.zeros(len(vectors), dtype=np.int64)
        return cls(vectors, np.arange(len(vectors), dtype=np.int32), everywhere, everywhere)

    def pick(self, which: Any) -> "ScanSide":
        """Return some of the features."""
        return ScanSide(self.vectors, self.rows[which], self.first[which], self.last[which])


def count_tests(x: ScanSide, y: ScanSide) -> int:
    """Count the pairs whose intervals overlap."""
    begun = np.searchsorted(np.sort(x.first), y.last, side="right")
    return int((begun - np.searchsorted(np.sort(x.last), y.first, side="left")).sum())


@kernel
def pair_correlations(x: Floats32, x_rows: Indices, y: Floats32, y_rows: Indices) -> Floats:
    """Return the correlation of each of these pairs, in float64."""
    r = np.empty(len(x_rows))
    for i in range(len(r)):
        r[i] = min(max(dot(x[x_rows[i]], y[y_rows[i]]), -1.0), 1.0)
    return r


def screening_error(n_dims: int) -> float:
    """Return the most by which a screened |r| can differ from the true one."""
    one = np.ones(1)
    return float(np.sqrt(Tolerance.of(one, n_dims).highest(one, np.zeros(1, dtype=np.int64))[0]) - 1)


def screen_pairs(
    x: ScanSide,
    y: ScanSide,
    counted_from: float,
    kept_from: float,
    limit: int,
    threads: Threads,
    advance: Callable[[float], object],
) -> tuple[Counts, Indices]:
    """Return the counts by bin of screened |r|, and the rows of x and of y of the pairs that were kept."""
    cutoffs = [max(r, 0.0) ** 2 for r in (counted_from, kept_from)]

    def screen(block: tuple[ScanSide, ScanSide]) -> tuple[Counts, Indices, int]:
        rows, targets = block
        counts, kept = _screen(
            pack_rows(rows.vectors, rows.rows),
            *rows[2:],
            targets.vectors[targets.rows],
            *targets[2:],
            *cutoffs,
        )
        down, across = np.divmod(kept, len(targets.rows))
        return counts, np.stack([rows.rows[down], targets.rows[across]]), count_tests(rows, targets)

    total, found, n_found = np.zeros(N_BINS + 1, dtype=np.int64), [], 0
    for counts, pairs, n_tests in threads.map(screen, _blocks(x, y)):
        total += counts
        found.append(pairs)
        if (n_found := n_found + pairs.shape[1]) > limit:
            raise TooManyPairsError
        advance(n_tests)
    return total, np.concatenate(found, axis=1)


def _blocks(x: ScanSide, y: ScanSide) -> Iterator[tuple[ScanSide, ScanSide]]:
    """Cut the pairs into blocks, leaving out those in which no intervals overlap."""
    y = y.pick(np.argsort(y.first, kind="stable"))
    # Wide blocks share the cost of laying out rows; narrow ones follow the intervals more closely.
    width = 8 * TILE if y.first[-1] <= y.last.min() else TILE
    for start in range(0, len(y.rows), width):
        targets = y.pick(slice(start, start + width))
        near = np.flatnonzero((x.first <= targets.last.max()) & (x.last >= targets.first[0]))
        for top in range(0, len(near), _TASK_ROWS):
            yield x.pick(near[top : top + _TASK_ROWS]), targets


@kernel
def _screen(
    rows: Any,
    row_first: Counts,
    row_last: Counts,
    targets: Floats32,
    target_first: Counts,
    target_last: Counts,
    counted_from: float,
    kept_from: float,
) -> tuple[Counts, Counts]:
    """Count one block's tested pairs by bin, and return the flat positions of those to keep."""
    counts, kept = np.zeros(N_BINS + 1, dtype=np.int64), [0][:0]
    buffer, large = np.empty(_TILE_ROWS * TILE, dtype=np.float32), np.empty(TILE + 1, dtype=np.uint32)
    for left in range(0, len(targets), TILE):
        width = min(TILE, len(targets) - left)
        packed = pack_targets(rows, targets[left : left + width])
        for top in range(0, len(row_first), _TILE_ROWS):
            bottom = min(top + _TILE_ROWS, len(row_first))
            tile = squares(rows, top, bottom, packed, buffer)
            for i in range(top, bottom):
                # One entry in twenty is large, at random, so these are listed without a branch.
                row, n_large = tile[i - top], np.uint32(0)
                for j in range(width):
                    large[n_large] = j
                    n_large += np.uint32(row[j] >= counted_from)
                for j in large[:n_large]:
                    if row_first[i] <= target_last[left + j] and row_last[i] >= target_first[left + j]:
                        counts[min(int(np.sqrt(row[j]) * N_BINS), N_BINS)] += 1
                        if row[j] >= kept_from:
                            kept.append(i * len(targets) + left + j)
    return counts, np.array(kept, dtype=np.int64)
