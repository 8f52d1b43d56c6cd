"""The backend for one machine: threads own tiles, and rows of r² are kept while there is room."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from .._runtime.threads import Threads
from ..core.arrays import Counts, Floats32, Indices, Sets
from . import product, scoring
from .backend import Advance, Progress, Source, Work
from .batching import Batches
from .budget import Budget
from .feature_store import View
from .hits import RawHits
from .kept_rows import KeptRows
from .product import TILE

# Some hundredths of a second: long beside the hand-over to a thread, short beside Ctrl-C.
_TASK_OPERATIONS = 2e9
_ADDITION_COST = 8
_MAX_SPAN_BYTES = 2**22

Result = TypeVar("Result")
Task = tuple[float, Callable[[], RawHits]]


class LocalBackend:
    """Holds both views, and scores sets on threads."""

    def __init__(
        self, sources: Sequence[Source], threads: Threads, budget: Budget, progress: Progress
    ) -> None:
        with progress("Standardising", sum(len(source.keys) for source in sources)) as advance:
            self.views = [View(source, threads, advance, on_disk=budget.views_on_disk) for source in sources]
        self.summaries = [view.summary for view in self.views]
        self.n_features = p, q = len(self.views[0].rows), len(self.views[1].rows)
        self.n_dims = sources[0].recipe.space.n_dims
        self._threads = threads
        # The smaller side's rows come first, as the first pass makes them all.
        first = 4 * p * q if 4 * p * q <= budget.kept_rows else budget.kept_rows // 2
        room = (first, budget.kept_rows - first) if p <= q else (budget.kept_rows - first, first)
        self._kept = [KeptRows(p, max(q, 1), room[0]), KeptRows(q, max(p, 1), room[1])]

    def take(self, side: int, features: Indices) -> Floats32:
        """Return the standardised rows of these features, which rise."""
        return self.views[side].take(features)

    def score(self, work: Work, cutoffs: Floats32, limit: int, advance: Advance) -> Iterator[RawHits]:
        """Score the sets against the whole other side, by rising feature."""
        batches, kept, targets = (
            Batches.of(work.sets, work.labels),
            self._kept[work.side],
            self.views[1 - work.side],
        )
        is_kept, new = kept.admit(batches, work.features, product.cost(self.n_dims))
        self._keep(work.vectors, new, targets, kept.squares[kept.n_kept - len(new) : kept.n_kept])

        if work.sets.n_sets > 1:  # each running task may reach its limit before any is heard of
            limit = min(limit, max(limit // (2 * self._threads.n_jobs), 2**17))

        def multiply(which: Counts, span: slice) -> RawHits:
            with targets.using(span) as shard:
                return scoring.score(batches, rows, which, cutoffs, shard, span.start, limit)

        def add_up(which: Counts, span: slice) -> RawHits:
            return scoring.score_kept(slots, which, cutoffs, kept.squares, span, limit)

        tasks: list[Task] = []
        if len(fresh := np.flatnonzero(~is_kept)):
            rows = product.pack_rows(work.vectors, batches.rows, precise=work.precise)
            additions = np.diff(work.sets.starts[batches.set_cuts])
            costs = np.diff(batches.row_cuts) * product.cost(self.n_dims) + _ADDITION_COST * additions
            tasks += self._tasks(multiply, fresh, costs[fresh], len(targets.rows))
        if len(known := np.flatnonzero(np.repeat(is_kept, np.diff(batches.set_cuts)))):
            slots = Sets(work.sets.starts, kept.slots[work.features][work.sets.members])
            tasks += self._tasks(
                add_up, known, 2 * _ADDITION_COST * (work.sets.sizes[known] + 4), len(targets.rows)
            )
        total = sum(cost for cost, _ in tasks)
        for (cost, _), found in zip(tasks, self._threads.map(lambda task: task[1](), tasks), strict=True):
            advance(work.sets.n_sets * cost / total)
            yield found

    def release(self) -> None:
        """Free the features. Only the summaries stay."""
        self.views, self._kept = [], []

    def _keep(self, vectors: Floats32, new: Indices, targets: View, out: Floats32) -> None:
        def fill(which: Counts, span: slice) -> None:
            with targets.using(span) as shard:
                rows = product.pack_rows(vectors, new[which], precise=True)
                scoring.keep_squares(rows, len(which), shard, span.start, out[which[0] : which[-1] + 1])

        if len(new):
            tasks = self._tasks(fill, np.arange(len(new)), np.full(len(new), self.n_dims), len(targets.rows))
            self._threads.run(lambda task: task[1](), tasks)

    def _tasks(
        self, function: Callable[[Counts, slice], Result], items: Counts, costs: Counts, n_targets: int
    ) -> list[tuple[float, Callable[[], Result]]]:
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
        spans = [slice(start, min(start + width, n_targets)) for start in range(0, n_targets, width)]
        return [
            (cost * (span.stop - span.start), partial(function, part, span))
            for span in spans
            for part, cost in groups
        ]
