"""The backend for a dask cluster: workers hold shards of the features, and the caller gets only hits.

Every shard is the result of a task, not scattered data, so the scheduler remakes those of a lost worker.
The rows of the features in sets go from worker to worker.
"""

import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Counts, Floats32, Hashes, Indices, Mask, offsets
from ...core.standardise import Recipe, standardise
from ..kernels import scoring
from ..kernels.batching import Batches
from ..kernels.hits import RawHits
from .protocol import Advance, Progress, RowTask, Source, Work

_SHARD_BYTES = 2**26  # near the 100 MB that dask advises for a chunk
_FILTERS = threading.Lock()


class _Shard(NamedTuple):
    rows: Floats32
    summary: np.ndarray[Any, Any]


class _Job(NamedTuple):
    batches: Batches
    cutoffs: Floats32
    limit: int
    precise: bool


def _make_shard(block: Any, recipe: Recipe, keys: Hashes, shuffled: Mask) -> _Shard:
    rows = np.empty((len(keys), recipe.space.n_dims), dtype=np.float32)
    summary = standardise(block, recipe, keys, shuffled, rows)
    return _Shard(rows[summary["tested"]], summary)


def _summary(shard: _Shard) -> np.ndarray[Any, Any]:
    return shard.summary


def _take(shard: _Shard, features: Indices) -> Floats32:
    return shard.rows[features]


def _join(n_dims: int, *parts: Floats32) -> Floats32:
    return np.concatenate([np.empty((0, n_dims), dtype=np.float32), *parts])


def _call(function: Callable[..., Any], *rows: Floats32) -> Any:
    return function(*rows)


def _score(shard: _Shard, job: _Job, vectors: Floats32, first: int) -> RawHits:
    # Packed here, since workers may differ in their processors.
    rows = scoring.rows_for(vectors, job.batches.rows, precise=job.precise)
    every = np.arange(len(job.batches.set_cuts) - 1)
    return scoring.score(job.batches, rows, every, job.cutoffs, shard.rows, first, job.limit)


def _preferably_on(workers: Sequence[str]) -> dict[str, Any]:
    return {"workers": list(workers), "allow_other_workers": True} if workers else {}


def check_client(client: Any) -> None:
    """Refuse what is no dask client, or one that cannot take work."""
    if not all(hasattr(client, name) for name in ("submit", "who_has")):
        raise TypeError(
            f"client must be a dask.distributed.Client, not {client!r}. "
            "For the address of a scheduler, pass Client(address)."
        )
    if client.status in ("closing", "closed"):
        raise RuntimeError(
            "The dask client is closed. Make the call inside its `with` block, or open a new Client."
        )


class ClusterBackend:
    """Scores sets on the workers of a ``dask.distributed.Client``."""

    def __init__(self, sources: Sequence[Source], client: Any, progress: Progress) -> None:
        self._client = client
        seats = [worker for worker, n_threads in client.nthreads().items() for _ in range(n_threads)]
        self._places = [_preferably_on([worker]) for worker in seats] or [{}]  # there may be no worker yet
        self.n_threads = len(self._places)
        self.n_dims = sources[0].recipe.space.n_dims
        self._shards = [self._submit_shards(source) for source in sources]
        self.summaries: list[np.ndarray[Any, Any]] = []
        self._starts: list[Counts] = []
        with progress("Standardising", sum(len(source.keys) for source in sources)) as advance:
            for shards in self._shards:
                parts = []
                for future in client.map(_summary, shards, pure=False):
                    parts.append(future.result())
                    advance(len(parts[-1]))
                self.summaries.append(np.concatenate(parts))
                self._starts.append(offsets(np.array([part["tested"].sum() for part in parts])))
        self.n_features = int(self._starts[0][-1]), int(self._starts[1][-1])

    def _submit_shards(self, source: Source) -> list[Any]:
        import dask

        # A shard is scored where it lies, so every thread gets as many. The scheduler deals them unevenly.
        n_each = max(2, -(-4 * self.n_dims * len(source.keys) // (_SHARD_BYTES * self.n_threads)))
        spans = source.spans(max(1, -(-len(source.keys) // (n_each * self.n_threads))))
        recipe = self._send(source.recipe)
        shards = []
        for span, place in zip(spans, cycle(self._places)):
            block, rest = source.block(span.start, span.stop), (source.keys[span], source.shuffled[span])
            if dask.is_dask_collection(block):
                task = dask.delayed(_make_shard, pure=False)(block, recipe, *rest)
                shards.append(self._client.compute(task, **place))
            else:
                sent = self._send(block, **place)
                shards.append(self._client.submit(_make_shard, sent, recipe, *rest, pure=False, **place))
        return shards

    def _send(self, value: object, **place: Any) -> Any:
        return self._submit(_Parcel(value), **place)

    def _submit(self, function: Callable[..., Any], *futures: Any, **place: Any) -> Any:
        # The filters belong to the process, and selection submits from several threads.
        with _FILTERS, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *futures, key=f"bimodules-{uuid.uuid4().hex}", **place)

    def _rows(self, side: int, features: Indices) -> Any:
        """Have a worker gather the rows of these sorted features from the others."""
        starts = self._starts[side]
        parts = np.split(features, np.searchsorted(features, starts[1:-1]))
        futures = [
            self._client.submit(_take, shard, part - first, pure=False)
            for shard, part, first in zip(self._shards[side], parts, starts[:-1], strict=True)
            if len(part)
        ]
        return (
            futures[0] if len(futures) == 1 else self._client.submit(_join, self.n_dims, *futures, pure=False)
        )

    def take(self, side: int, features: Indices) -> Floats32:
        """Fetch the standardised rows of these sorted features."""
        rows: Floats32 = self._rows(side, features).result()
        return rows

    def map(self, tasks: Iterable[RowTask]) -> Iterator[Any]:
        """Run tasks on the workers, and yield their results in order."""
        running: deque[Any] = deque()
        for task in tasks:
            rows = [self._rows(*wanted) for wanted in task.rows]
            running.append(self._submit(partial(_call, task.function), *rows))
            if len(running) >= 4 * self.n_threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()

    def score(self, work: Work, cutoffs: Floats32, limit: int, advance: Advance) -> Iterator[RawHits]:
        """Score the sets against the whole other side, in the order of its features."""
        vectors = self._rows(work.side, work.features)
        job = self._send(_Job(Batches.of(work.sets, work.labels), cutoffs, limit, work.precise))
        shards, starts = self._shards[1 - work.side], self._starts[1 - work.side]
        # Left alone, the scheduler would bring the shards to a job that is larger than they are.
        holders = self._client.who_has(shards)
        futures = [
            self._client.submit(
                _score,
                shard,
                job,
                vectors,
                int(first),
                pure=False,
                **_preferably_on(holders.get(shard.key, ())),
            )
            for shard, first in zip(shards, starts[:-1], strict=True)
        ]
        try:
            for future in futures:
                yield future.result()
                advance(work.sets.n_sets / len(futures))
        finally:
            for future in futures:
                future.release()

    def release(self) -> None:
        """Free the features. Only the summaries stay."""
        self._shards = []


class _Parcel:
    """A task that returns a value, which dask would otherwise search for tasks and take apart."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __call__(self) -> object:
        return self.value
