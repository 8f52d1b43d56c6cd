"""The float64 correlations of many pairs of sets, in what memory allows."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain
from typing import TypeVar, cast

import numpy as np

from ...core.arrays import Counts, Floats, Floats32, Indices, Pair, Sets, X, Y, positions, size
from ...core.edges import Edges
from ...core.procedure import Bimodule, Block, measure_block
from ...core.weights import Weights
from ..backends.protocol import RowTask
from ..kernels import exact
from ..kernels.batching import similarity_order
from ..search.stepper import Stepper
from .similar_bimodules import SharedEdges, Union

Description = TypeVar("Description")

_LARGE_BLOCK = 2**17  # correlations: a megabyte of float64
_LEAST_GROUP = 3  # as their union may be three times the size of one
_PAIRS_PER_TASK = 64  # enough for their products to run at the speed of BLAS
_BYTES_PER_CORRELATION = 48  # about six float64 matrices of the union


class Blocks:
    """Makes the `Block` of each pair of sets."""

    def __init__(self, stepper: Stepper, rank: Callable[[int, Indices], Indices]) -> None:
        self.stepper, self.rank, self.n_features = stepper, rank, stepper.backend.n_features

    def describe(self, pairs: Sequence[Pair], function: Callable[[Block], Description]) -> list[Description]:
        """Call `function` on the block of each pair."""
        large = {i for i, (x, y) in enumerate(pairs) if size(x) * size(y) >= _LARGE_BLOCK}
        small = [i for i in range(len(pairs)) if i not in large]
        blocks = chain(
            self._small_blocks([pairs[i] for i in small]), (self._block(pairs[i]) for i in sorted(large))
        )
        # Beside its matrices, each waiting task holds its own correlations.
        threads = self.stepper.threads_for(3 * 8 * max((size(x) * size(y) for x, y in pairs), default=0))
        threads = threads._replace(n_ahead=min(threads.n_ahead, threads.n_jobs)) if large else threads
        described: dict[int, Description] = {}
        with self.stepper.progress("Describing the bimodules", len(pairs)) as advance:
            for i, description in zip(small + sorted(large), threads.map(function, blocks), strict=True):
                described[i] = description
                advance(1)
        return [described[i] for i in range(len(pairs))]

    def summarise(self, pairs: Sequence[Pair]) -> list[Bimodule]:
        """Return `measure_block` of each pair. Near-identical giants are measured together."""
        found: dict[int, Bimodule | None] = {}
        for group in _similar_groups(
            pairs, self.n_features, self.stepper.memory.room // _BYTES_PER_CORRELATION
        ):
            found.update(zip(group, self._summarise_group([pairs[i] for i in group]), strict=True))
        rest = iter(
            self.describe([pair for i, pair in enumerate(pairs) if found.get(i) is None], measure_block)
        )
        return [found.get(i) or next(rest) for i in range(len(pairs))]

    def _summarise_group(self, pairs: Sequence[Pair]) -> Iterator[Bimodule | None]:
        used, sets = zip(*(Sets.of([pair[side] for pair in pairs]).compact() for side in (X, Y)), strict=True)
        with self.stepper.progress(f"Measuring {len(pairs):,} giant bimodules", len(pairs)) as advance:
            whole = self._block((used[X].tobytes(), used[Y].tobytes()))
            x_at, y_at = np.searchsorted(used[X], whole.x), np.searchsorted(used[Y], whole.y)
            x, y = sets[X].as_masks(len(x_at))[:, x_at], sets[Y].as_masks(len(y_at))[:, y_at]
            y_gram = self.stepper.rows.gram(Y, used[Y], np.empty((len(y_at), len(y_at))))[np.ix_(y_at, y_at)]
            union = Union(whole.r, y_gram, 2 * x.sum(axis=0) >= len(x), ~x.all(axis=0))

            def measure(span: slice) -> list[Bimodule | None]:
                holds_x, holds_y = np.ascontiguousarray(x[span]), np.ascontiguousarray(y[span])
                parts = zip(
                    holds_x,
                    holds_y,
                    union.edges(holds_x, holds_y),
                    union.weights(holds_x, holds_y),
                    strict=True,
                )
                return [
                    weights and _bimodule(whole.x[in_x], whole.y[in_y], edges, weights)
                    for in_x, in_y, edges, weights in parts
                ]

            spans = [slice(start, start + _PAIRS_PER_TASK) for start in range(0, len(pairs), _PAIRS_PER_TASK)]
            threads = self.stepper.threads_for(8 * _PAIRS_PER_TASK * (5 * len(x_at) + 45 * len(y_at)))
            for measured in threads.map(measure, spans):
                advance(len(measured))
                yield from measured

    def _block(self, pair: Pair) -> Block:
        """Multiply one large pair in parts."""
        held = [positions(features) for features in pair]
        ranks = [self.rank(side, held[side]) for side in (X, Y)]
        r = self.stepper.memory.borrow((len(held[X]), len(held[Y])))
        for down, across, part in self.stepper.rows.correlations(X, held[X], held[Y]):
            r[np.ix_(ranks[X][down], ranks[Y][across])] = part
        x, y = order = [np.argsort(rank) for rank in ranks]
        return Block(held[X][x], held[Y][y], r, lambda side: self._take(side, held[side], order[side]))

    def _take(self, side: int, features: Indices, order: Counts) -> Floats32:
        """Return rows in another order, without holding them twice."""
        rows, places = np.empty((len(order), self.stepper.backend.n_dims), np.float32), np.argsort(order)
        for start in range(0, len(order), step := max(1, self.stepper.rows.per_task // 8)):
            rows[places[start : start + step]] = self.stepper.backend.take(
                side, features[start : start + step]
            )
        return rows

    def _small_blocks(self, pairs: Sequence[Pair]) -> Iterator[Block]:
        """Multiply runs of small pairs where their rows are. Those come here only if they are asked for."""
        runs: deque[tuple[list[Indices], list[tuple[Counts, Counts]]]] = deque()

        def task(run: list[Pair]) -> RowTask:
            held = [Sets.of([pair[side] for pair in run]).compact()[0] for side in (X, Y)]
            ranks = [self.rank(side, held[side]) for side in (X, Y)]

            def place(side: int, pair: Pair) -> Counts:
                at = np.searchsorted(held[side], positions(pair[side]))
                return at[np.argsort(ranks[side][at])]

            runs.append((held, places := [(place(X, pair), place(Y, pair)) for pair in run]))
            return RowTask(partial(_correlate, places), ((X, held[X]), (Y, held[Y])))

        rows, threads = self.stepper.rows, self.stepper.threads
        tasks = map(
            task, _runs_that_fit(pairs, rows.per_task // 2, self.stepper.budget.hits // (32 * threads.n_jobs))
        )
        for matrices in rows.map(tasks, threads._replace(n_ahead=threads.n_jobs)):
            held, places = runs.popleft()
            fetched = cache(lambda side, held=held: self.stepper.backend.take(side, held[side]))
            for at, r in zip(places, matrices, strict=True):
                yield Block(held[X][at[X]], held[Y][at[Y]], r, partial(_pick, fetched, at))


def _bimodule(x: Indices, y: Indices, edges: SharedEdges, weights: Weights) -> Bimodule:
    rms_cor = math.sqrt(weights.strength[: len(x)].mean())
    return Bimodule(x, y, math.nan, rms_cor, cast("Edges", edges), weights)


def _correlate(places: list[tuple[Counts, Counts]], x_rows: Floats32, y_rows: Floats32) -> list[Floats]:
    return [exact.correlations(x_rows, x, y_rows, y) for x, y in places]


def _pick(fetched: Callable[[int], Floats32], at: tuple[Counts, Counts], side: int) -> Floats32:
    return fetched(side)[at[side]]


def _similar_groups(
    pairs: Sequence[Pair], n_features: tuple[int, int], max_correlations: int
) -> Iterator[list[int]]:
    """Yield the numbers of large pairs whose union is not much larger than any one of them."""
    large = [i for i, (x, y) in enumerate(pairs) if size(x) * size(y) >= _LARGE_BLOCK]
    if len(large) < _LEAST_GROUP:
        return
    group: list[int] = []
    union = [np.zeros(n, dtype=np.bool_) for n in n_features]
    smallest = math.inf
    for i in (large[k] for k in similarity_order(Sets.of([pairs[i][X] for i in large]))[0]):
        held = [np.zeros(n, dtype=np.bool_) for n in n_features]
        held[X][positions(pairs[i][X])] = held[Y][positions(pairs[i][Y])] = True
        union, n_held = [union[side] | held[side] for side in (X, Y)], size(pairs[i][X]) * size(pairs[i][Y])
        n_x, n_y = map(np.count_nonzero, union)
        if n_x * n_y > 3 * min(smallest, n_held) or n_y * (n_x + n_y) > max_correlations:
            if len(group) >= _LEAST_GROUP:
                yield group
            group, union, smallest = [], held, math.inf
        group.append(i)
        smallest = min(smallest, n_held)
    if len(group) >= _LEAST_GROUP:
        yield group


def _runs_that_fit(pairs: Sequence[Pair], max_rows: int, max_correlations: int) -> Iterator[list[Pair]]:
    run: list[Pair] = []
    n_rows = n_correlations = 0
    for x, y in pairs:
        if run and (n_rows + size(x) + size(y) > max_rows or n_correlations > max_correlations):
            yield run
            run, n_rows, n_correlations = [], 0, 0
        run.append((x, y))
        n_rows, n_correlations = n_rows + size(x) + size(y), n_correlations + size(x) * size(y)
    if run:
        yield run
