"""The backend for one machine: each thread scores a tile of r² at a time."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Indices
from ..kernels import product, scoring
from ..kernels.batching import Batches
from ..kernels.hits import RawHits
from ..kernels.product import TILE
from ..memory import Budget
from .dense_store import View, open_view
from .protocol import Advance, Progress, Source, Work
from .sparse_product import SparseProduct
from .sparse_store import SparseView

# Some hundredths of a second: long beside the hand-over to a thread, short beside Ctrl-C.
_TASK_OPERATIONS = 2e9
_ADDITION_COST = 4  # in multiply-adds, as each addition needs a load
_MAX_SPAN_BYTES = 2**22  # of targets in a task, which stay in the last-level cache

Job = tuple[float, Callable[[], RawHits]]
"""A cost, and the call that does the work."""


class LocalBackend:
    """Holds both views, and scores sets on threads."""

    def __init__(
        self, sources: Sequence[Source], threads: Threads, budget: Budget, progress: Progress
    ) -> None:
        with progress("Standardising", sum(len(source.keys) for source in sources)) as advance:
            self.views = [open_view(source, threads, budget, advance) for source in sources]
        self.summaries = [view.summary for view in self.views]
        self.n_features = self.views[0].n_features, self.views[1].n_features
        self.n_dims = sources[0].recipe.space.n_dims
        self._threads, self._sparse = threads, SparseProduct.of(self.views)
        self._sources, self._progress, self._total = sources, progress, budget.total

    def take(self, side: int, features: Indices) -> Floats32:
        """Return the standardised rows of these sorted features."""
        return self.views[side].take(features)

    def dense_view(self, side: int) -> View:
        """Return all of a side's standardised rows. A sparse side is read again for that."""
        if isinstance(view := self.views[side], View):
            return view
        source = self._sources[side]
        with self._progress("Standardising", len(source.keys)) as advance:
            on_disk = 4 * len(source.keys) * self.n_dims > self._total // 8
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

    def score(self, work: Work, cutoffs: Floats32, limit: int, advance: Advance) -> Iterator[RawHits]:
        """Score the sets against the whole other side, in the order of its features."""
        if work.sets.n_sets > 1:  # each running task may reach its limit before any is heard of
            limit = min(limit, max(limit // (2 * self._threads.n_jobs), 2**17))
        multiply = self._dense_tasks if self._sparse is None else partial(self._sparse_tasks, self._sparse)
        tasks = multiply(work, cutoffs, limit)
        total = sum(cost for cost, _ in tasks)
        for (share, _), found in zip(tasks, self._threads.map(lambda task: task[1](), tasks), strict=True):
            advance(work.sets.n_sets * share / total)
            yield found

    def release(self) -> None:
        """Free the features. Only the summaries stay."""
        self.views, self._sparse = [], None

    def _dense_tasks(self, work: Work, cutoffs: Floats32, limit: int) -> list[Job]:
        (vectors, at), targets = (
            self.dense_view(work.side).pick(work.features),
            self.dense_view(1 - work.side),
        )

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
        per_task = min(_TASK_OPERATIONS, max(total * n_targets / (4 * self._threads.n_jobs), 5e7))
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
