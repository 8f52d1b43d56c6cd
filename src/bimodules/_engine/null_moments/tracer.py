"""Choosing how to compute the traces of some sets, and sharing that work out."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ...core.arrays import Counts, Floats, Indices
from ...core.null import Traces
from ..backends.exact_products import ExactProducts
from ..backends.protocol import Advance, Backend, RowTask, Work
from ..backends.sparse_rows import SparseRows
from ..kernels.batching import split
from ..memory import Memory
from . import sparse
from .dense import GROWTH, bytes_needed, set_traces
from .updates import from_gram, submatrix

_LARGE_SET = 512  # from here on a set takes milliseconds, so tasks are cut for every thread
_SETS_PER_TASK = 1200  # enough to share a consensus, and few enough to cluster quickly
_ROWS_PER_TASK = 4096  # bounds the rows that a task copies
# With fewer members, float32 saves less time than its kernels take to compile.
_WORTH_FLOAT32 = 200_000

Found = Iterator[tuple[Counts | slice, Floats]]
"""Some sets, and what to add to their two traces."""


class Tracer:
    """Works from a side's whole Gram matrix, from its nonzeros or from its rows, whichever is cheapest."""

    def __init__(self, backend: Backend, rows: ExactProducts, memory: Memory) -> None:
        self._n_features, self._n_dims = backend.n_features, backend.n_dims
        self._rows, self._memory = rows, memory
        self._grams: dict[int, Floats] = {}
        self._gram_entries = [0, 0]

    def traces(self, work: Work, advance: Advance = float, *, rough: bool = False) -> Traces:
        """Compute the traces of the sets. If `rough`, float32 will do. `advance` gets numbers of sets."""
        sizes = work.sets.sizes
        traces, rough = np.ones((len(sizes), 2)), rough and len(work.sets.members) > _WORTH_FLOAT32
        larger = np.flatnonzero(sizes > 1)
        advance(len(sizes) - len(larger))
        if len(larger):
            if len(larger) < len(sizes):
                work = work._replace(sets=work.sets.pick(larger), labels=work.labels[larger])
            nonzeros = self._rows.sparse(work.side, work.features)
            per_row = self._n_dims if nonzeros is None else 3 * nonzeros.matrix.nnz / len(work.features)
            if (gram := self._whole_gram(work, per_row)) is not None:
                found = self._from_gram(work, gram, advance)
            elif nonzeros is not None:
                found = self._from_nonzeros(work, nonzeros.astype("f4" if rough else "f8"), advance)
            else:
                found = self._from_rows(work, advance, rough=rough)
            traces[larger] = 0
            for which, terms in found:
                traces[larger[which]] += terms
        return Traces(sizes.astype(np.float64), *traces.T)

    def _whole_gram(self, work: Work, per_row: float) -> Floats | None:
        """Keep all dot products of a side with long rows, once its sets have cost as much one by one."""
        side, n_features = work.side, self._n_features[work.side]
        self._gram_entries[side] += min(int((work.sets.sizes**2).sum()), 2 * len(work.features) ** 2)
        pays = n_features <= 2 * per_row and self._gram_entries[side] >= n_features**2 / 2
        if pays and side not in self._grams and self._memory.can_hold(8 * n_features**2):
            out = self._memory.hold((n_features, n_features), np.float64)
            self._grams[side] = self._rows.gram(side, np.arange(n_features, dtype=np.int32), out)
        return self._grams.get(side)

    def _spans(self, work: Work, enough: int, most: int, growth: float) -> list[slice]:
        """Cut the sets into runs, the largest first, so that no thread is left alone with one at the end."""
        sizes, per_task = work.sets.sizes, 2 * _SETS_PER_TASK
        if sizes.max() > _LARGE_SET:
            per_task = min(_SETS_PER_TASK, max(32, -(-len(sizes) // self._rows.n_threads)))
        cuts = split(*work.sets, work.labels, enough, most, growth, per_task).tolist()
        return sorted((slice(*ends) for ends in pairwise(cuts)), key=lambda span: -sizes[span].sum())

    def _from_gram(self, work: Work, gram: Floats, advance: Advance) -> Found:
        def cluster(span: slice) -> Floats:
            used, members = work.sets.part(span.start, span.stop).compact()
            return from_gram(submatrix(gram, work.features[used], work.features[used]), members)

        n_bytes = 4 * 8 * min(len(work.features), GROWTH * work.sets.sizes.max()) ** 2
        if n_bytes > self._memory.room:
            yield from self._from_rows(work, advance, rough=False)
            return
        spans = self._spans(work, 64, 128, GROWTH)
        for span, traces in zip(spans, self._memory.threads_for(n_bytes).map(cluster, spans), strict=True):
            advance(len(traces))
            yield span, traces

    def _from_nonzeros(self, work: Work, rows: SparseRows, advance: Advance) -> Found:
        parts: list[sparse.Terms] = []
        for start in range(0, work.sets.n_sets, 2 * _SETS_PER_TASK):
            which = np.arange(start, min(start + 2 * _SETS_PER_TASK, work.sets.n_sets))
            used, sets = work.sets.pick(which).compact()
            parts += [part._replace(which=which[part.which]) for part in sparse.parts(rows.pick(used), sets)]
        total, threads = sum(part.cost for part in parts), self._memory.threads_for(0)
        for part, terms in zip(parts, threads.map(lambda part: part.compute(), parts), strict=True):
            advance(work.sets.n_sets * part.cost / total)
            yield part.which, terms

    def _from_rows(self, work: Work, advance: Advance, *, rough: bool) -> Found:
        sizes = work.sets.sizes
        fits = bytes_needed(sizes, self._n_dims) <= self._memory.room
        for i in np.flatnonzero(~fits).tolist():
            yield slice(i, i + 1), self._in_blocks(work.side, work.features[work.sets.part(i, i + 1).members])
            advance(1)
        if not len(rest := np.flatnonzero(fits)):
            return
        if len(rest) < len(sizes):
            work = work._replace(sets=work.sets.pick(rest), labels=work.labels[rest])

        def task(span: slice) -> RowTask:
            used, sets = work.sets.part(span.start, span.stop).compact()
            function = partial(set_traces, sets, work.labels[span], rough=rough)
            return RowTask(function, ((work.side, work.features[used]),))

        enough = min(
            self._rows.per_task, _ROWS_PER_TASK, -(-len(work.features) // (2 * self._rows.n_threads))
        )
        spans = self._spans(work, enough, self._rows.per_task, GROWTH)
        threads = self._memory.threads_for(bytes_needed(sizes[rest], self._n_dims).max())
        for span, traces in zip(spans, self._rows.map(map(task, spans), threads), strict=True):
            advance(len(traces))
            yield rest[span], traces

    def _in_blocks(self, side: int, features: Indices) -> Floats:
        """Return the traces of one set whose matrices do not fit in memory. Its Gram matrix goes to disk."""
        n = len(features)
        gram = self._rows.gram(side, features, self._memory.borrow((n, n)))
        traces, step = np.zeros(2), max(16, self._memory.room // (32 * n))
        for i in range(0, n, step):
            # The matrix is symmetric, so a block under the diagonal counts for its mirror too.
            for j in range(0, i + 1, step):
                block, square = gram[i : i + step, j : j + step], gram[i : i + step] @ gram[j : j + step].T
                traces += (1 + (i > j)) * np.array([np.vdot(block, block), np.vdot(block, square)])
                self._memory.page_out()
        return traces
