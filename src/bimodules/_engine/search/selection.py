"""Benjamini-Yekutieli selection on the statistic itself, with no p-value per feature."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._runtime.jit import lean_kernel
from ...core.arrays import Counts, Floats, Floats32, Indices, Sets, offsets
from ..kernels.hits import Hits
from ..kernels.product import Tolerance

Threshold = Callable[[Counts, Counts], Floats]
"""For some sets and a rank k for each: the statistic whose p-value is ``alpha k / (M H)``."""


def select(
    hits: Hits,
    asked: Counts,
    tolerance: Tolerance,
    threshold_at: Threshold,
    exact: Callable[[Counts, Indices], Floats],
) -> Sets:
    """Return the features that B-Y selects for each of the `asked` sets.

    B-Y takes the largest k such that k statistics reach the threshold of rank k. Thresholds rise as k falls,
    so "count those that reach it, and make that k" goes down to just that k.

    The hits are known to within `tolerance`, so their upper bounds are counted. Where the two bounds lie on
    either side of the final threshold, ``exact(sets, features)`` decides in float64.
    """
    starts, stops = hits.starts[asked], hits.starts[asked + 1]
    rank, threshold = stops - starts, np.full(len(asked), np.inf)

    def settle(
        moving: Counts,
        statistics: Any,
        starts: Counts,
        stops: Counts,
        relax: Callable[[Floats, Counts], Floats],
    ) -> None:
        while len(moving := moving[rank[moving] > 0]):
            threshold[moving] = threshold_at(asked[moving], rank[moving])
            reached = _count(
                statistics, starts[moving], stops[moving], relax(threshold[moving], asked[moving])
            )
            moved = reached < rank[moving]
            moving = moving[moved]
            rank[moving] = reached[moved]

    settle(np.arange(len(asked)), hits.statistics, starts, stops, tolerance.lowest)

    alive = np.flatnonzero(rank)
    runs = hits.statistics, starts[alive], stops[alive], tolerance.lowest(threshold[alive], asked[alive])
    counts = _count(*runs)
    kept = np.empty(counts.sum() + 1, dtype=np.int64)
    _find(*runs, kept)
    owner, kept = np.repeat(alive, counts), kept[:-1]
    features, screened = hits.features[kept], hits.statistics[kept].astype(np.float64)
    low, high = tolerance.lowest(screened, asked[owner]), tolerance.highest(screened, asked[owner])
    bounds = offsets(np.bincount(owner, minlength=len(asked)))
    while True:
        counted = _count(high, bounds[:-1], bounds[1:], threshold)
        moving = np.flatnonzero(counted < rank)
        rank[moving] = counted[moving]
        settle(moving, high, bounds[:-1], bounds[1:], lambda threshold, _: threshold)
        passes = high >= threshold[owner]
        borderline = np.flatnonzero(passes & (low < threshold[owner]))
        if not len(borderline):
            return Sets(offsets(np.bincount(owner[passes], minlength=len(asked))), features[passes])
        low[borderline] = high[borderline] = exact(asked[owner[borderline]], features[borderline])


def _count(statistics: Any, starts: Counts, stops: Counts, thresholds: Floats) -> Counts:
    counts = np.empty(len(thresholds), dtype=np.int64)
    _count_into(statistics, starts, stops, thresholds, counts)
    return counts


@lean_kernel
def _count_into(statistics: Any, starts: Counts, stops: Counts, thresholds: Floats, counts: Counts) -> None:
    for i in range(len(thresholds)):
        start, threshold, count = np.uint64(starts[i]), thresholds[i], 0
        for j in range(stops[i] - starts[i]):
            count += statistics[start + np.uint64(j)] >= threshold
        counts[i] = count


@lean_kernel
def _find(statistics: Floats32, starts: Counts, stops: Counts, thresholds: Floats, found: Counts) -> None:
    """List the positions that reach their threshold. `found` has one spare entry."""
    n_found = 0
    for i in range(len(thresholds)):
        for j in range(starts[i], stops[i]):
            found[n_found] = j
            n_found += statistics[j] >= thresholds[i]
