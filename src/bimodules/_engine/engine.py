"""Steps for many sets at once: their null laws, their scores, and what is selected."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._runtime.threads import Threads
from ..core.arrays import Counts, FeatureSet, Floats, Floats32, Indices, Mask, Sets
from ..core.null import Level, Traces, step_quantile
from . import exact
from .backend import Advance, Backend, Progress, Work
from .batching import similarity_order, split
from .budget import Budget
from .hits import BYTES_PER_HIT, Hits, TooManyHitsError
from .product import Tolerance
from .selection import select
from .traces import set_traces


class Engine:
    """Answers steps at several levels from one set of products."""

    def __init__(
        self,
        backend: Backend,
        df: int,
        levels: Sequence[Level],
        harmonic: Callable[[int], float],
        threads: Threads,
        budget: Budget,
        progress: Progress,
    ) -> None:
        self.backend, self.df, self.levels = backend, df, levels
        self.threads, self.budget, self.progress = threads, budget, progress
        self._divisors = [n_tests * harmonic(n_tests) for n_tests in backend.n_features]
        self._grams: dict[int, Floats] = {}
        self._gram_entries = [0, 0]
        self._unspent = budget.steps

    def pieces(self, side: int, sets: Sets, labels: Counts) -> Iterator[tuple[slice, Work]]:
        """Cut sets into pieces whose rows, and whose hits under the null, fit in memory."""
        # The rows are held as they are, and again packed for the product.
        max_rows = max(1, self.budget.vectors // (8 * self.backend.n_dims))
        null_hits = self._loosest_p(side) * self.backend.n_features[1 - side]
        max_sets = max(1, int(self.budget.hits / BYTES_PER_HIT / (2 * null_hits + 8)))
        for start, stop in pairwise(split(*sets, labels, max_rows, max_rows, 1.25, max_sets).tolist()):
            features, local = sets.part(start, stop).compact()
            # Many large sets that share their rows spend little on the product and much on each doubt.
            precise = len(local.members) > max(16 * len(features), 100 * local.n_sets)
            vectors = self.backend.take(side, features)
            yield slice(start, stop), Work(side, features, vectors, local, labels[start:stop], precise)

    def spend(self, n_bytes: int) -> None:
        """Note memory that remembered steps take for the rest of the run."""
        self._unspent -= n_bytes
        if self._unspent < 0:
            raise self.budget.outgrown()

    @property
    def _room(self) -> int:
        """The bytes that are free for float64 matrices, which are made only while no hits are held."""
        grams = sum(gram.nbytes for gram in self._grams.values())
        return self.budget.hits + self.budget.held + self._unspent - grams

    def threads_for(self, n_bytes: float) -> Threads:
        """Return as many threads as can each hold matrices of this size."""
        if n_bytes > self._room:
            raise self.budget.outgrown(times=n_bytes / self._room)
        return self.threads.at_most(int(self._room / (n_bytes + 1)))

    def traces(self, work: Work) -> Traces:
        """Compute what the null law needs to know of each set."""
        return set_traces(
            work.vectors, work.sets, work.labels, self.threads_for, self._whole_gram(work), work.features
        )

    def _whole_gram(self, work: Work) -> Floats | None:
        """Keep all dot products of a side with many samples, once its sets have cost as much one by one."""
        side, n_features, n_dims = work.side, self.backend.n_features[work.side], self.backend.n_dims
        self._gram_entries[side] += min(int((work.sets.sizes**2).sum()), 2 * len(work.features) ** 2)
        pays = n_features <= 2 * n_dims and self._gram_entries[side] >= n_features**2 / 2
        fits = 8 * n_features**2 <= min(self.budget.held, self._room - 4 * n_features * n_dims)
        if pays and fits and side not in self._grams:
            everything = np.arange(n_features, dtype=np.int32)
            self._grams[side] = exact.gram(self.backend.take(side, everything), self.threads)
        return self._grams.get(side)

    def _loosest_p(self, side: int) -> float:
        n_tests = self.backend.n_features[1 - side]
        return min(1.0, max(level.alpha for level in self.levels) * n_tests / self._divisors[1 - side])

    def _thresholds(
        self, side: int, traces: Traces, ranks: Counts | int, alpha: Any, widening: Any
    ) -> Floats:
        p = np.minimum(np.broadcast_to(alpha * ranks / self._divisors[1 - side], traces.size.shape), 1)
        return np.maximum(step_quantile(traces, p, self.df), 0) * widening

    def cutoffs(self, side: int, traces: Traces, asked: Mask, *, precise: bool = False) -> Floats32:
        """Return, by set, the screened statistic under which nothing is selected at a level that is asked."""
        alphas, widenings = np.array([(level.alpha, level.widening(self.df)) for level in self.levels]).T
        alpha = (asked * alphas[:, None]).max(axis=0)
        widening = np.where(asked, widenings[:, None], np.inf).min(axis=0)
        loosest = self._thresholds(side, traces, self.backend.n_features[1 - side], alpha, widening)
        tolerance = Tolerance.of(traces.size, self.backend.n_dims, precise=precise)
        return tolerance.lowest(loosest, np.arange(len(loosest))).astype(np.float32)

    def hits(self, work: Work, cutoffs: Floats32, advance: Advance) -> Iterator[tuple[slice, Hits]]:
        """Score the sets, in halves if their hits are too many. `advance` gets numbers of sets."""
        spans = [slice(0, work.sets.n_sets)]
        while spans:
            span = spans.pop()
            n_sets = span.stop - span.start
            part = work._replace(sets=work.sets.part(span.start, span.stop), labels=work.labels[span])
            limit = self.budget.hits // BYTES_PER_HIT if n_sets > 1 else max(self.backend.n_features)
            try:
                found = self.backend.score(part, cutoffs[span], limit, advance)
                yield span, Hits.gather(found, n_sets, limit)
            except TooManyHitsError:
                middle = span.start + n_sets // 2
                spans += [slice(middle, span.stop), slice(span.start, middle)]

    def select(
        self,
        side: int,
        hits: Hits,
        traces: Traces,
        asked: Mask,
        decide: Callable[[Counts, Indices], Floats],
        *,
        precise: bool = False,
    ) -> list[Sets]:
        """Select at each level for the sets that it asks about. ``decide(sets, features)`` is exact."""
        tolerance = Tolerance.of(traces.size, self.backend.n_dims, precise=precise)

        def run(task: tuple[Level, Counts]) -> Sets:
            level, which = task
            return select(
                hits,
                which,
                tolerance,
                lambda sets, k: self._thresholds(
                    side, traces.pick(sets), k, level.alpha, level.widening(self.df)
                ),
                decide,
            )

        n_parts = max(1, min(8 * self.threads.n_jobs, int(hits.starts[-1] - hits.starts[0]) // 2**19))
        tasks = [
            (level, which)
            for level, wanted in zip(self.levels, asked, strict=True)
            for which in np.array_split(np.flatnonzero(wanted), n_parts)
        ]
        parts = list(self.threads.map(run, tasks))
        return [Sets.join(parts[start : start + n_parts]) for start in range(0, len(parts), n_parts)]

    def exact_statistics(self, work: Work, owners: Counts, features: Indices) -> Floats:
        """Return the float64 statistic of each of these sets with one feature of the other side."""
        sums = np.empty(len(owners))
        step = max(1, 2**19 // self.backend.n_dims)
        order = np.argsort(features, kind="stable")
        needed, position = np.unique(features[order], return_inverse=True)
        for start in range(0, len(needed), step):
            targets = self.backend.take(1 - work.side, needed[start : start + step])
            part = slice(*np.searchsorted(position, (start, start + step)))
            sums[order[part]] = exact.statistics(
                work.vectors, *work.sets, owners[order[part]], targets, position[part] - start
            )
        return sums

    def steps(self, work: Work, asked: Mask, advance: Advance) -> list[Sets]:
        """Take a step from each set, at each level that asks for it (`asked` is levels by sets)."""
        traces = self.traces(work)
        parts = [
            self.select_for(work, span, hits, traces, asked)
            for span, hits in self.hits(
                work, self.cutoffs(work.side, traces, asked, precise=work.precise), advance
            )
        ]
        return Sets.join_levels(parts)

    def select_for(self, work: Work, span: slice, hits: Hits, traces: Traces, asked: Mask) -> list[Sets]:
        """Select from the hits of a span of the sets."""
        return self.select(
            work.side,
            hits,
            traces.pick(np.arange(span.start, span.stop)),
            asked[:, span],
            lambda sets, features: self.exact_statistics(work, sets + span.start, features),
            precise=work.precise,
        )

    def traces_of(self, side: int, sets: list[FeatureSet]) -> Traces:
        """Compute the traces of sets in any order."""
        packed = Sets.of(sets)
        order, labels = similarity_order(packed)
        traces = np.empty((3, len(sets)))
        for span, work in self.pieces(side, packed.pick(order), labels):
            traces[:, order[span]] = self.traces(work)
        return Traces(*traces)
