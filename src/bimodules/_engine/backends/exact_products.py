"""Float64 work on standardised rows, done where they are and a block at a time."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Indices, Sets
from ..kernels import exact
from ..memory import Budget
from .protocol import Advance, Backend, MaybeSparse, Remote, RowTask
from .sparse_rows import SparseRows

_NO_FEATURES = np.empty(0, dtype=np.int32)


class ExactProducts:
    """Both sides' rows, on this machine or on a cluster."""

    def __init__(self, backend: Backend, threads: Threads, budget: Budget) -> None:
        self._backend, self._threads = backend, threads
        self._remote = backend if isinstance(backend, Remote) else None
        self._sparse = backend if isinstance(backend, MaybeSparse) else None
        self.n_threads = self._remote.n_threads if self._remote else threads.n_jobs
        self.per_task = max(16, budget.vectors // (4 * backend.n_dims * threads.n_jobs))
        """The most rows that a task should ask for."""

    def map(self, tasks: Iterable[RowTask], threads: Threads | None) -> Iterator[Any]:
        """Yield the results of tasks in order. Without `threads`, local ones run in the calling thread."""
        if self._remote:
            return self._remote.map(tasks)
        return threads.map(self._run, tasks) if threads else map(self._run, tasks)

    def _run(self, task: RowTask) -> Any:
        return task.function(*(self._backend.take(*wanted) for wanted in task.rows))

    def sparse(self, side: int, features: Indices = _NO_FEATURES) -> SparseRows | None:
        """Return the nonzeros of these features, if their side is held that way."""
        parts = self._sparse.sparse_rows(side, features) if self._sparse else None
        return None if parts is None else SparseRows.of(*parts)

    def correlations(
        self, side: int, down: Indices, across: Indices, advance: Advance = float, *, within: bool = False
    ) -> Iterator[tuple[slice, slice, Floats]]:
        """Yield the blocks of the correlations of features of `side` by features of the other.

        `within`, both are the same features of `side`, and blocks above the diagonal are left out.
        `advance` gets shares of the whole.
        """
        other = side if within else 1 - side
        step = max(16, min(1024, self.per_task // 6, 2**22 // self._backend.n_dims))
        down_is_sparse, across_is_sparse = (not within and bool(self.sparse(each)) for each in (side, other))
        flip = across_is_sparse and (not down_is_sparse or len(across) > len(down))
        # A sparse side takes no room, and each block of the other is made ready for it at a cost.
        height = 16 * step if down_is_sparse and not flip else step
        blocks = [
            (rows, columns)
            for rows in _spans(len(down), height)
            for columns in _spans(rows.stop if within else len(across), 16 * step if flip else step)
        ]

        def from_nonzeros(backend: MaybeSparse, block: tuple[slice, slice]) -> Floats:
            wanted = (side, down[block[0]]), (other, across[block[1]])
            r = backend.correlations(*wanted[flip], self._backend.take(*wanted[not flip]))
            return r.T if flip else r

        if self._sparse and (down_is_sparse or across_is_sparse):
            results = self._threads._replace(n_ahead=self._threads.n_jobs).map(
                partial(from_nonzeros, self._sparse), blocks
            )
        else:
            tasks = (
                RowTask(_correlate, ((side, down[rows]), (other, across[cols]))) for rows, cols in blocks
            )
            results = self.map(tasks, self._threads)
        for block, r in zip(blocks, results, strict=True):
            advance(1 / len(blocks))
            yield *block, r

    def gram(self, side: int, features: Indices, out: Floats, advance: Advance = float) -> Floats:
        """Write the correlations of some features with each other to `out`, and return it."""
        if nonzeros := self.sparse(side, features):
            return nonzeros.gram(out)
        for down, across, r in self.correlations(side, features, features, advance, within=True):
            out[down, across], out[across, down] = r, r.T
        return out

    def statistics(
        self, side: int, features: Indices, sets: Sets, owners: Counts, targets: Indices
    ) -> Floats:
        """Return the statistic of set ``owners[i]``, given among `features`, with ``targets[i]``.

        This decides every borderline case. It runs in the calling thread, which may be one of a pool.
        """
        order = np.argsort(targets, kind="stable")
        needed, position = np.unique(targets[order], return_inverse=True)
        step = max(1, 2**19 // self._backend.n_dims)
        places: list[Counts] = []

        def tasks() -> Iterator[RowTask]:
            for span in _spans(len(needed), step):
                part = slice(*np.searchsorted(position, (span.start, span.stop)))
                asking, owner_of = np.unique(owners[order[part]], return_inverse=True)
                used, local = sets.pick(asking).compact()
                for rows in _spans(len(used), min(self.per_task, 16 * step)):
                    inside = np.flatnonzero((local.members >= rows.start) & (local.members < rows.stop))
                    block = Sets(np.searchsorted(inside, local.starts), local.members[inside] - rows.start)
                    places.append(order[part])
                    yield RowTask(
                        partial(_add_up, block, owner_of, position[part] - span.start),
                        ((side, features[used[rows]]), (1 - side, needed[span])),
                    )

        sums = np.zeros(len(owners))
        for i, found in enumerate(self.map(tasks(), None)):
            sums[places[i]] += found
        return sums


def _spans(length: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, length)) for start in range(0, length, step)]


def _correlate(down: Floats32, across: Floats32) -> Floats:
    return down.astype(np.float64) @ across.astype(np.float64).T


def _add_up(sets: Sets, owners: Counts, target_of: Counts, vectors: Floats32, targets: Floats32) -> Floats:
    return exact.statistics(vectors, *sets, owners, targets, target_of)
