"""Steps for many sets at once: their null distributions, their scores, and what is selected."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from ..._runtime.threads import Threads
from ...core.arrays import Counts, FeatureSet, Floats, Floats32, Indices, Mask, Sets
from ...core.null import Level, Traces, step_quantile
from ..backends.exact_products import ExactProducts
from ..backends.protocol import Advance, Backend, Progress, Work
from ..kernels.batching import similarity_order, split
from ..kernels.hits import BYTES_PER_HIT, Hits, TooManyHitsError
from ..kernels.product import Tolerance
from ..memory import Budget, Memory
from ..null_moments.tracer import Tracer
from .selection import select
from .similar_sets import Recheck, SimilarSets


class Stepper:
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
        self.memory, self.rows = Memory(budget, threads), ExactProducts(backend, threads, budget)
        self.spend, self.threads_for = self.memory.spend, self.memory.threads_for
        self.traces = Tracer(backend, self.rows, self.memory).traces
        self.similar_sets = SimilarSets(backend.n_features, self.rows, self.memory, budget)

    def pieces(self, side: int, sets: Sets, labels: Counts) -> Iterator[tuple[slice, Work]]:
        """Cut sets into pieces whose rows, and whose hits under the null, fit in memory."""
        # The rows are held as they are, and again packed for the product.
        max_rows = max(1, self.budget.vectors // (8 * self.backend.n_dims))
        null_hits = self._loosest_p(side) * self.backend.n_features[1 - side]
        max_sets = max(1, int(self.budget.hits / BYTES_PER_HIT / (2 * null_hits + 8)))
        for start, stop in pairwise(split(*sets, labels, max_rows, max_rows, 1.25, max_sets).tolist()):
            yield slice(start, stop), Work.of(side, sets.part(start, stop), labels[start:stop])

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
        return self.rows.statistics(work.side, work.features, work.sets, owners, features)

    def steps(self, work: Work, asked: Mask, advance: Advance) -> list[Sets]:
        """Take a step from each set, at each level that asks for it (`asked` is levels by sets)."""
        if self.similar_sets.suits(work):
            return self._similar_steps(work, asked, advance)
        traces = self.traces(work, _share(advance, 0.25))
        cutoffs = self.cutoffs(work.side, traces, asked, precise=work.precise)
        parts = [
            self.select_for(work, span, hits, traces, asked)
            for span, hits in self.hits(work, cutoffs, _share(advance, 0.75))
        ]
        return Sets.join_levels(parts)

    def _similar_steps(self, work: Work, asked: Mask, advance: Advance) -> list[Sets]:
        recheck = Recheck(
            lambda level, traces, ranks: self._thresholds(
                work.side, traces, ranks, self.levels[level].alpha, self.levels[level].widening(self.df)
            ),
            lambda which: self.traces(Work.of(work.side, work.named(which), work.labels[which])),
            partial(self.exact_statistics, work),
        )
        self.similar_sets.learn_rows(work, _share(advance, 0.1 * work.sets.n_sets))
        traces = self.traces(work, _share(advance, 0.75), rough=True)
        return self.similar_sets.steps(work, asked, traces, self.df, recheck, _share(advance, 0.15))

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
        with self.progress("Null distributions", len(sets)) as advance:
            traces[:, order] = self.traces(Work.of(side, packed.pick(order), labels), advance)
        return Traces(*traces)


def _share(advance: Advance, share: float) -> Advance:
    return lambda amount: advance(share * amount)
