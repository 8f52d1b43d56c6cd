"""Steps for many large sets that share most of their features, as on single cells.

The r² of their features come from `ExactProducts`, once, and are kept from round to round. The sets are put
in an order in which neighbours are alike, and each one's statistics follow from those of the one before.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.jit import kernel
from ...core.arrays import Counts, Floats, Floats32, Indices, Mask, Sets, offsets
from ...core.null import Traces
from ..backends.exact_products import ExactProducts
from ..backends.protocol import Advance, Work
from ..memory import Budget, Memory
from ..null_moments.differences import Changes, nearest_first

# Keeping r² costs a float64 product. That pays for large sets, in which each new row is used many times.
_LEAST_MEAN_SIZE, _LEAST_USES_OF_A_ROW = 48, 16
_SETS_PER_BLOCK = 256  # the first of a block is summed from nothing, so blocks should not be short
_TILE = 2048  # 16 kB of float64 sums, which stay in the first-level cache

_SLACK = 2.5e-7
"""How far a statistic may be from the exact one, as a share: r² is kept in float32, and so are the rows."""
_ROUGH_SLACK = 3e-6
"""How far traces in float32 may move a threshold, as a share of its distance from the null mean."""

Thresholds = Callable[[Counts, Counts], Floats]
"""For some sets and a rank for each: the statistic that Benjamini-Yekutieli asks of that rank."""


class Recheck(NamedTuple):
    """The float64 computations that decide the borderline cases of some sets."""

    thresholds: Callable[[int, Traces, Counts], Floats]
    """As `Thresholds`, given a level and the sets' traces."""
    traces: Callable[[Counts], Traces]
    """Those of some of the sets, in float64."""
    statistics: Callable[[Counts, Indices], Floats]
    """Those of some of the sets, with a feature each."""


class _Table(NamedTuple):
    squares: Floats32
    slots: Indices


class SimilarSets:
    """Holds each side's table of r², and adds up its rows."""

    def __init__(
        self, n_features: tuple[int, int], rows: ExactProducts, memory: Memory, budget: Budget
    ) -> None:
        self._n_features, self._rows, self._memory, self._budget = n_features, rows, memory, budget
        self._tables: dict[int, _Table] = {}

    def suits(self, work: Work) -> bool:
        """Say whether these sets are cheaper here than by `Backend.score`."""
        n_members, table = len(work.sets.members), self._tables.get(work.side)
        n_new = len(work.features) if table is None else np.count_nonzero(table.slots[work.features] < 0)
        return bool(
            n_members >= max(_LEAST_MEAN_SIZE * work.sets.n_sets, _LEAST_USES_OF_A_ROW * n_new)
            and 4 * len(work.features) * self._n_features[1 - work.side] <= self._budget.total
        )

    def learn_rows(self, work: Work, advance: Advance) -> None:
        """Multiply the rows that the table lacks. `advance` gets shares of the whole."""
        side, features = work.side, work.features
        n_features, n_targets = self._n_features[side], self._n_features[1 - side]
        slots = self._tables[side].slots if side in self._tables else None
        if slots is None or slots.max() + (slots[features] < 0).sum() >= len(self._tables[side].squares):
            self._tables.pop(side, None)
            # Room for the features that later rounds will bring.
            height = min(n_features, max(len(features) * 5 // 4, self._budget.held // (12 * n_targets)))
            squares = self._memory.hold((height, n_targets), np.float32)
            self._tables[side] = _Table(squares, np.full(n_features, -1, dtype=np.int32))
        squares, slots = self._tables[side]
        new, first = features[slots[features] < 0], int(slots.max()) + 1
        targets = np.arange(n_targets, dtype=np.int32)
        for down, across, r in self._rows.correlations(side, new, targets, advance):
            np.square(r, out=squares[first:][down, across], casting="same_kind")
        slots[new] = first + np.arange(len(new))

    def steps(
        self, work: Work, asked: Mask, rough: Traces, df: int, recheck: Recheck, advance: Advance
    ) -> list[Sets]:
        """Take a step from each set at the levels that ask for it, given traces that may be rough."""
        (squares, slots), threads = self._tables[work.side], self._memory.threads_for(0)
        slots = slots[work.features]

        def statistics_of(which: Counts) -> Floats:
            changes = Changes.along(work.sets.pick(which))
            statistics = np.empty((len(which), squares.shape[1]))
            _walk(squares, changes.sets.starts, slots[changes.sets.members], changes.signs, statistics)
            return statistics

        def thresholds(level: int, which: Counts, way: int, rows: Counts, ranks: Counts) -> Floats:
            traces = rough.pick(which[rows])
            middle, mean = recheck.thresholds(level, traces, ranks), traces.size / df
            spread = np.sqrt(2 * np.abs(traces.square - traces.size * mean)) / df
            return middle + way * (_SLACK * middle + _ROUGH_SLACK * np.maximum(abs(middle - mean), spread))

        def screen(which: Counts) -> list[tuple[Counts, Sets, Mask]]:
            statistics, answers = statistics_of(which), []
            for level, wanted in enumerate(asked):
                rows, bound = np.flatnonzero(wanted[which]), partial(thresholds, level, which)
                ranks, lowest = _descend(statistics, rows, partial(bound, -1))
                sure = _count(statistics, rows, bound(1, rows, np.maximum(ranks, 1))) >= ranks
                answers.append((which[rows], _collect(statistics, rows, ranks, lowest), sure))
            return answers

        per_set = 16 * squares.shape[1] + 32 * work.sets.sizes.max()
        step = min(_SETS_PER_BLOCK, max(1, self._budget.hits // (2 * threads.n_jobs * per_set)))
        blocks, screened = _blocks(nearest_first(work.sets), step), []
        for block, answers in zip(blocks, threads.map(screen, blocks), strict=True):
            screened.append(answers)
            advance(len(block))

        steps = []
        for level, parts in enumerate(zip(*screened, strict=True)):
            numbers, found, sure = (list(column) for column in zip(*parts, strict=True))
            for which in _blocks(np.concatenate(numbers)[~np.concatenate(sure)], step):
                numbers.append(which)
                found.append(_select_exactly(statistics_of(which), which, level, recheck))
            latest = np.zeros(work.sets.n_sets, dtype=np.int64)
            for start, which in zip(
                offsets(np.array([len(part) for part in numbers])), numbers, strict=False
            ):
                latest[which] = start + np.arange(len(which))
            steps.append(Sets.join(found).pick(latest[asked[level]]))
        self._memory.page_out()
        return steps


def _blocks(which: Counts, step: int) -> list[Counts]:
    return np.array_split(which, -(-len(which) // step)) if len(which) else []


@kernel
def _walk(squares: Floats32, starts: Counts, rows: Indices, signs: Floats, statistics: Floats) -> None:
    for first in range(0, squares.shape[1], _TILE):
        sums = np.zeros(min(_TILE, squares.shape[1] - first))
        for i in range(len(statistics)):
            for k in range(starts[i], starts[i + 1] - 1, 2):  # two at a time saves half of the stores
                a, b, s, t = squares[rows[k], first:], squares[rows[k + 1], first:], signs[k], signs[k + 1]
                for j in range(len(sums)):
                    sums[j] += s * a[j] + t * b[j]
            if (starts[i + 1] - starts[i]) % 2:
                a, s = squares[rows[starts[i + 1] - 1], first:], signs[starts[i + 1] - 1]
                for j in range(len(sums)):
                    sums[j] += s * a[j]
            out = statistics[i, first:]
            for j in range(len(sums)):
                out[j] = abs(sums[j])


def _select_exactly(statistics: Floats, which: Counts, level: int, recheck: Recheck) -> Sets:
    """Select on upper bounds, and recheck the statistics that lie within their error of the threshold."""
    highest, rechecked = statistics * (1 + _SLACK), np.zeros(statistics.shape, dtype=np.bool_)
    every, traces = np.arange(len(which)), recheck.traces(which)
    while True:
        ranks, thresholds = _descend(
            highest, every, lambda rows, ranks: recheck.thresholds(level, traces.pick(rows), ranks)
        )
        close = (
            (highest >= thresholds[:, None]) & (highest < thresholds[:, None] * (1 + 2 * _SLACK)) & ~rechecked
        )
        rows, features = np.nonzero(close)
        if not len(rows):
            return _collect(highest, every, ranks, thresholds)
        highest[rows, features] = recheck.statistics(which[rows], features.astype(np.int32))
        rechecked[rows, features] = True


def _descend(statistics: Floats, asked: Counts, thresholds_of: Thresholds) -> tuple[Counts, Floats]:
    """Find the largest rank k such that k statistics reach its threshold, as `selection.select` does."""
    ranks, thresholds = np.full(len(asked), statistics.shape[1]), np.empty(len(asked))
    moving = np.arange(len(asked))
    while len(moving):
        thresholds[moving] = thresholds_of(asked[moving], ranks[moving])
        reached = _count(statistics, asked[moving], thresholds[moving])
        moved = (reached < ranks[moving]) & (reached > 0)
        ranks[moving] = reached
        moving = moving[moved]
    return ranks, thresholds


def _collect(statistics: Floats, asked: Counts, ranks: Counts, thresholds: Floats) -> Sets:
    members = np.empty(ranks.sum() + 1, dtype=np.int32)
    _find(statistics, asked, thresholds, members)
    return Sets(offsets(ranks), members[:-1])


@kernel
def _count(statistics: Floats, rows: Counts, thresholds: Floats) -> Counts:
    counts = np.empty(len(rows), dtype=np.int64)
    for i in range(len(rows)):
        row, threshold, count = statistics[rows[i]], thresholds[i], 0
        for j in range(len(row)):
            count += row[j] >= threshold
        counts[i] = count
    return counts


@kernel
def _find(statistics: Floats, rows: Counts, thresholds: Floats, members: Indices) -> None:
    n_found = np.uint64(0)
    for i in range(len(rows)):
        row, threshold = statistics[rows[i]], thresholds[i]
        for j in range(len(row)):
            members[n_found] = j
            n_found += np.uint64(row[j] >= threshold)
