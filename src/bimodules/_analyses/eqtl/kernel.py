"""Benjamini-Hochberg over single pairs of features, without ever holding all pairs.

One pass counts the screened correlations in fine bins, and keeps the largest. The counts bound the threshold
from below. Only if that bound lies under what was kept is there a second pass. Float64 then decides.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..._engine.exact import dot
from ..._engine.product import ROW_MULTIPLE, TILE, Tolerance, pack_rows, pack_targets, squares
from ..._runtime.jit import kernel
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Indices
from ...core.null import pair_quantile

_BINS = 2**14
_TILE_ROWS = 32 * ROW_MULTIPLE
_TASK_ROWS = 8 * _TILE_ROWS
# One pass is enough up to this many significant pairs. It keeps alpha times as many that are not.
_EXPECTED_PAIRS = 4_000_000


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


class Scan(NamedTuple):
    """The significant pairs, as rows of x and of y."""

    x: Indices
    y: Indices
    n_tests: int
    threshold: float
    """The |r| that a pair had to reach."""


def scan_pairs(
    x: ScanSide,
    y: ScanSide,
    df: int,
    alpha: float,
    *,
    limit: int,
    threads: Threads,
    advance: Callable[[float], object],
) -> Scan:
    """Find the pairs with a q-value up to `alpha`, holding at most `limit`. `advance` gets the tests done."""
    n_tests = count_tests(x, y)
    if not n_tests:
        return Scan(x.rows[:0], y.rows[:0], 0, np.nan)

    def r_at(rank: int) -> float:
        return float(np.sqrt(pair_quantile(alpha * rank / n_tests, df)))

    one = np.ones(1)
    slack = float(
        np.sqrt(Tolerance.of(one, x.vectors.shape[1]).highest(one, np.zeros(1, dtype=np.int64))[0]) - 1
    )
    loosest, kept_from = r_at(n_tests), r_at(max(1, min(n_tests, _EXPECTED_PAIRS, limit // 2)))
    counts, pairs = _one_pass(x, y, loosest - slack, kept_from - slack, limit, threads, advance)
    if (bound := max(loosest, _lowest_threshold(counts, slack, df, alpha / n_tests))) < kept_from:
        _, pairs = _one_pass(x, y, bound - slack, bound - slack, limit, threads, lambda _: None)

    p = p_values(pair_correlations(x.vectors, pairs[0], y.vectors, pairs[1]), df)
    passing = np.flatnonzero(np.sort(p) <= alpha * np.arange(1, len(p) + 1) / n_tests)
    rank = int(passing[-1]) + 1 if len(passing) else 0
    significant = p <= alpha * rank / n_tests
    return Scan(pairs[0, significant], pairs[1, significant], n_tests, r_at(max(rank, 1)))


def count_tests(x: ScanSide, y: ScanSide) -> int:
    """Count the pairs whose intervals overlap."""
    begun = np.searchsorted(np.sort(x.first), y.last, side="right")
    return int((begun - np.searchsorted(np.sort(x.last), y.first, side="left")).sum())


def p_values(r: Floats, df: int) -> Floats:
    """Return two-sided p-values of correlations in `df` dimensions: those of a t-test with ``df - 1``."""
    return special.betainc((df - 1) / 2, 0.5, (1 - r) * (1 + r))


@kernel
def pair_correlations(x: Floats32, x_rows: Indices, y: Floats32, y_rows: Indices) -> Floats:
    """Return the correlation of each of these pairs, in float64."""
    r = np.empty(len(x_rows))
    for i in range(len(r)):
        r[i] = min(max(dot(x[x_rows[i]], y[y_rows[i]]), -1.0), 1.0)
    return r


def _lowest_threshold(counts: Counts, slack: float, df: int, step: float) -> float:
    """Return an |r| under which no pair is significant, when rank k needs a p-value of at most k steps."""
    bins = np.arange(_BINS + 1)
    highest_rank = np.cumsum(counts[::-1])[::-1][np.maximum(bins - int(slack * _BINS) - 1, 0)]
    least_p = p_values(np.minimum((bins + 1) / _BINS, 1), df)
    # The last bin, with p = 0, always passes.
    return int(np.argmax(least_p <= step * highest_rank)) / _BINS


def _one_pass(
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

    total, found, n_found = np.zeros(_BINS + 1, dtype=np.int64), [], 0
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
    counts, kept = np.zeros(_BINS + 1, dtype=np.int64), [0][:0]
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
                        counts[min(int(np.sqrt(row[j]) * _BINS), _BINS)] += 1
                        if row[j] >= kept_from:
                            kept.append(i * len(targets) + left + j)
    return counts, np.array(kept, dtype=np.int64)
