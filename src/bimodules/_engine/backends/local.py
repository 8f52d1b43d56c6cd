"""The backend for one machine: each thread scores a tile of r² at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import cast

import numpy as np
from scipy import sparse

from ..._runtime.checkpoint import Checkpoint
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Indices
from ..kernels import product, scoring
from ..kernels.batching import Batches
from ..kernels.hits import RawHits
from ..kernels.product import TILE
from ..kernels.vector_code import WORD
from ..memory import Budget
from .all_pairs import WIDTH, AllPairs, table_bytes
from .dense_store import View
from .genotype_store import GenotypeView
from .protocol import Advance, Job, Progress, Source, Work
from .sparse_product import SparseProduct
from .sparse_store import SparseView
from .stores import Store, open_view

# Some hundredths of a second: long beside the hand-over to a thread, short beside Ctrl-C.
_TASK_OPERATIONS = 2e9
_ADDITION_COST = 4  # in multiply-adds, as each addition needs a load
_MAX_SPAN_BYTES = 2**22  # of targets in a task, which stay in the last-level cache


class LocalBackend:
    """Holds both views, and scores sets on threads."""

    def __init__(
        self,
        sources: Sequence[Source],
        threads: Threads,
        budget: Budget,
        progress: Progress,
        ready: Sequence[Store | None] = (None, None),
    ) -> None:
        sides = list(zip(sources, ready, strict=True))
        with progress(
            "Standardising", sum(len(source.keys) for source, view in sides if not view)
        ) as advance:
            self.views = [view or open_view(source, threads, budget, advance) for source, view in sides]
        self.summaries = [view.summary for view in self.views]
        self.n_features = self.views[0].n_features, self.views[1].n_features
        self.n_dims = sources[0].recipe.space.n_dims
        self._threads, self._sparse = threads, SparseProduct.of(self.views)
        self._sources, self._progress, self._budget = sources, progress, budget
        self._all_pairs: AllPairs | None = None

    def take(self, side: int, features: Indices) -> Floats32:
        """Return the standardised rows of these sorted features."""
        return self.views[side].take(features)

    def dense_view(self, side: int) -> View:
        """Return all of a side's standardised rows. A side that is held otherwise is read again for that."""
        if isinstance(view := self.views[side], View):
            return view
        source = self._sources[side]
        with self._progress("Standardising", len(source.keys)) as advance:
            on_disk = 4 * len(source.keys) * self.n_dims > self._budget.total // 8
            return View(source, self._threads, advance, on_disk=on_disk)

    def sparse_rows(self, side: int, features: Indices) -> tuple[sparse.csr_array, Floats] | None:
        """Return S and U, for which these features' Gram matrix is ``S S' - U U'``, if the side is sparse."""
        if not isinstance(view := self.views[side], SparseView):
            return None
        rows = view.scaled(features)
        return rows, rows @ view.space.basis

    def correlations(self, side: int, features: Indices, rows: Floats32) -> Floats:
        """Return, in float64, the correlations of these sorted features with some standardised rows."""
        view, r = self.views[side], np.empty((len(features), len(rows)))
        values = (
            view.scaled(features) if isinstance(view, SparseView) else view.take(features).astype(np.float64)
        )
        step = max(16, 2**19 // self.n_dims)
        for start in range(0, len(rows), step):
            part = rows[start : start + step].astype(np.float64)
            r[:, start : start + step] = (
                values @ (view.space.samples(part) if isinstance(view, SparseView) else part).T
            )
        return r

    def keep_all_pairs(self, checkpoint: Checkpoint) -> int:
        """Multiply the two sides once for all later scoring, where that pays. Return the memory it takes."""
        n_bytes = table_bytes(self.n_features, self.n_dims)
        on_disk = n_bytes > self._budget.steps * 3 // 4
        if n_bytes and self._all_pairs is None:
            table = AllPairs(self.n_features, on_disk=on_disk)
            with self._progress("Correlating all pairs", math.prod(self.n_features)) as advance:
                self._fill(table, checkpoint, advance)
            self._all_pairs = table
        return 0 if on_disk else n_bytes

    def score(self, work: Work, cutoffs: Floats32, limit: int, advance: Advance) -> Iterator[RawHits]:
        """Score the sets against the whole other side, in the order of its features."""
        if work.sets.n_sets > 1:  # each running task may reach its limit before any is heard of
            limit = min(limit, max(limit // (2 * self._threads.n_jobs), 2**17))
        if self._all_pairs:
            tasks = self._all_pairs.jobs(work, cutoffs, limit)
        elif self._sparse:
            tasks = self._sparse_tasks(self._sparse, work, cutoffs, limit)
        else:
            tasks = self._dense_tasks(work, cutoffs, limit)
        total = sum(cost for cost, _ in tasks)
        for (share, _), found in zip(tasks, self._threads.map(lambda task: task[1](), tasks), strict=True):
            advance(work.sets.n_sets * share / total)
            yield found

    def release(self) -> None:
        """Free the features. Only the summaries stay."""
        self.views, self._sparse, self._all_pairs = [], None, None

    def _by_rows(self, side: int) -> View | GenotypeView:
        return cast("View | GenotypeView", self.views[side])

    def _fill(self, table: AllPairs, checkpoint: Checkpoint, advance: Advance) -> None:
        height, n_fitting = self.n_features[table.side], max(1, self._budget.held // (4 * self.n_dims))
        if self._sparse is None:
            threads = self._threads.at_most(max(1, n_fitting // WIDTH))
            table.fill(
                slice(0, height), partial(self._write_squares, table.side), threads, checkpoint, advance
            )
            return
        # A sparse product holds its rows dense. Their number is a power of two, so that it seldom differs
        # between a run and its resumption.
        for rows in _spans(height, max(WORD, min(WIDTH // 2, 2 ** int(math.log2(n_fitting))))):
            features = np.arange(rows.start, rows.stop, dtype=np.int32)
            write = self._sparse.filler(table.side, features, self._threads)[0]
            table.fill(rows, write, self._threads, checkpoint, advance)
            del write

    def _write_squares(self, side: int, span: slice, tile: Floats32) -> None:
        """Write r² of a whole side by a span of the other."""
        with self._by_rows(1 - side).using(span) as targets:
            for rows in _spans(len(tile), WIDTH):
                with self._by_rows(side).using(rows) as vectors:
                    scoring.write_squares(vectors, targets, tile[rows])

    def _dense_tasks(self, work: Work, cutoffs: Floats32, limit: int) -> list[Job]:
        (vectors, at), targets = self._by_rows(work.side).pick(work.features), self._by_rows(1 - work.side)

        def multiply(which: Counts, span: slice) -> RawHits:
            with targets.using(span) as shard:
                return scoring.score(batches, rows, which, cutoffs, shard, span.start, limit)

        batches = Batches.of(work.sets, work.labels)
        rows = scoring.rows_for(vectors, at[batches.rows], precise=work.precise)
        additions = np.diff(work.sets.starts[batches.set_cuts])
        costs = np.diff(batches.row_cuts) * product.cost(self.n_dims) + _ADDITION_COST * additions
        return self._tasks(multiply, np.arange(len(costs)), costs, targets.n_features)

    def _sparse_tasks(
        self, multiplier: SparseProduct, work: Work, cutoffs: Floats32, limit: int
    ) -> list[Job]:
        fill, width = multiplier.filler(work.side, work.features, self._threads)

        def multiply(span: slice) -> RawHits:
            tile = scoring.new_tile(len(work.features), width)
            fill(span, tile)
            return scoring.score_tile(work.sets, cutoffs, tile, span, limit)

        return [(1, partial(multiply, span)) for span in _spans(self.n_features[1 - work.side], width)]

    def _tasks(
        self, function: Callable[[Counts, slice], RawHits], items: Counts, costs: Counts, n_targets: int
    ) -> list[Job]:
        """Cut items by targets into tasks of even cost, given each item's operations per target."""
        total = float(costs.sum())
        # With many samples a task is longer, to repay fetching its targets.
        longest = max(_TASK_OPERATIONS, WIDTH * TILE * self.n_dims)
        per_task = min(longest, max(total * n_targets / (4 * self._threads.n_jobs), 5e7))
        width = TILE * max(1, int(min(per_task / total, _MAX_SPAN_BYTES / (4 * self.n_dims)) // TILE))
        group_of = (np.cumsum(costs) - costs) * min(width, n_targets) // per_task
        cuts = np.flatnonzero(np.diff(group_of)) + 1
        groups = [
            (part, float(cost.sum()))
            for part, cost in zip(np.split(items, cuts), np.split(costs, cuts), strict=True)
        ]
        return [
            (cost * (span.stop - span.start), partial(function, part, span))
            for span in _spans(n_targets, width)
            for part, cost in groups
        ]


def _spans(n_targets: int, width: int) -> list[slice]:
    return [slice(start, min(start + width, n_targets)) for start in range(0, n_targets, width)]
