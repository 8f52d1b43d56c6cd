"""The backend for a dask cluster: workers hold shards of the features, and the caller gets only hits.

Every shard is the result of a task, not scattered data, so the scheduler remakes those of a lost worker.
The rows of the features in sets go from worker to worker.
"""

import threading
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from ..._runtime.checkpoint import Checkpoint
from ...core.arrays import Counts, Floats32, Hashes, Indices, Mask, Sets, offsets
from ...core.standardise import Recipe, standardise
from ..kernels import scoring
from ..kernels.batching import Batches
from ..kernels.hits import RawHits
from .all_pairs import smaller_side, table_bytes
from .genotype_store import NotGenotypesError, Packed, can_pack
from .protocol import Advance, Progress, RowTask, Source, Work

_SHARD_BYTES = 2**26  # near the 100 MB that dask advises for a chunk
_FILTERS = threading.Lock()


class _Shard(NamedTuple):
    held: Floats32 | Packed
    summary: np.ndarray[Any, Any]

    def rows(self, recipe: Recipe, features: Indices | None = None) -> Floats32:
        """Return the standardised rows of some features, or of all."""
        if not isinstance(self.held, Packed):
            return self.held if features is None else self.held[features]
        return self.held.rows(np.arange(len(self.held.means)) if features is None else features, recipe.space)


class _Side(NamedTuple):
    """Futures."""

    recipe: Any
    shards: list[Any]


class _Job(NamedTuple):
    batches: Batches
    cutoffs: Floats32
    limit: int
    precise: bool


def _make_shard(block: Any, recipe: Recipe, keys: Hashes, shuffled: Mask) -> _Shard:
    if can_pack(recipe):
        with suppress(NotGenotypesError):
            return _Shard(*Packed.of(block, recipe))
    rows = np.empty((len(keys), recipe.space.n_dims), dtype=np.float32)
    summary = standardise(block, recipe, keys, shuffled, rows)
    return _Shard(rows[summary["tested"]], summary)


def _summary(shard: _Shard) -> np.ndarray[Any, Any]:
    return shard.summary


def _join(n_dims: int, *parts: Floats32) -> Floats32:
    return np.concatenate([np.empty((0, n_dims), dtype=np.float32), *parts])


def _call(function: Callable[..., Any], *rows: Floats32) -> Any:
    return function(*rows)


def _score(shard: _Shard, first: int, recipe: Recipe, job: _Job, vectors: Floats32) -> RawHits:
    # Packed here, since workers may differ in their processors.
    rows = scoring.rows_for(vectors, job.batches.rows, precise=job.precise)
    every = np.arange(len(job.batches.set_cuts) - 1)
    return scoring.score(job.batches, rows, every, job.cutoffs, shard.rows(recipe), first, job.limit)


def _squares(shard: _Shard, _first: int, recipe: Recipe, vectors: Floats32) -> tuple[Floats32, int]:
    """Return a tile of r² of `vectors` by a shard, and the shard's number of features."""
    targets = shard.rows(recipe)
    scoring.write_squares(vectors, targets, tile := scoring.new_tile(len(vectors), len(targets)))
    return tile, len(targets)


def _score_tile(squares: tuple[Floats32, int], first: int, job: tuple[Sets, Floats32, int]) -> RawHits:
    (tile, width), (sets, cutoffs, limit) = squares, job
    return scoring.score_tile(sets, cutoffs, tile, slice(first, first + width), limit)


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

    def __init__(
        self,
        sources: Sequence[Source],
        client: Any,
        progress: Progress,
        ready: Sequence[_Side | None] = (None, None),
    ) -> None:
        self._client, self._progress = client, progress
        self._tiles: list[Any] = []
        seats = [worker for worker, n_threads in client.nthreads().items() for _ in range(n_threads)]
        self._places = [_preferably_on([worker]) for worker in seats] or [{}]  # there may be no worker yet
        self.n_threads = len(self._places)
        self.n_dims = sources[0].recipe.space.n_dims
        self.views = [
            view or self._submit_shards(source) for source, view in zip(sources, ready, strict=True)
        ]
        self.summaries: list[np.ndarray[Any, Any]] = []
        self._starts: list[Counts] = []
        with progress("Standardising", sum(len(source.keys) for source in sources)) as advance:
            for _, shards in self.views:
                parts = []
                for future in client.map(_summary, shards, pure=False):
                    parts.append(future.result())
                    advance(len(parts[-1]))
                self.summaries.append(np.concatenate(parts))
                self._starts.append(offsets(np.array([part["tested"].sum() for part in parts])))
        self.n_features = int(self._starts[0][-1]), int(self._starts[1][-1])

    def _submit_shards(self, source: Source) -> _Side:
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
        return _Side(recipe, shards)

    def _send(self, value: object, **place: Any) -> Any:
        return self._submit(_Parcel(value), **place)

    def _submit(self, function: Callable[..., Any], *futures: Any, **place: Any) -> Any:
        # The filters belong to the process, and selection submits from several threads.
        with _FILTERS, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *futures, key=f"bimodules-{uuid.uuid4().hex}", **place)

    def _rows(self, side: int, features: Indices) -> Any:
        """Have a worker gather the rows of these sorted features from the others."""
        starts, (recipe, shards) = self._starts[side], self.views[side]
        parts = np.split(features, np.searchsorted(features, starts[1:-1]))
        futures = [
            self._client.submit(_Shard.rows, shard, recipe, part - first, pure=False)
            for shard, part, first in zip(shards, parts, starts[:-1], strict=True)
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

    def _on_each(
        self, function: Callable[..., Any], side: int, pieces: list[Any], *futures: Any
    ) -> list[Any]:
        """Call a function on each of a side's shards or tiles, with its first feature, where it lies."""
        # Left alone, the scheduler would bring the shards to a job that is larger than they are.
        holders = self._client.who_has(pieces)
        return [
            self._client.submit(
                function,
                piece,
                int(first),
                *futures,
                pure=False,
                **_preferably_on(holders.get(piece.key, ())),
            )
            for piece, first in zip(pieces, self._starts[side][:-1], strict=True)
        ]

    def keep_all_pairs(self, checkpoint: Checkpoint) -> int:
        """Have each worker keep the r² of its shards, where that pays. They are not in the checkpoint."""
        from distributed import as_completed

        if table_bytes(self.n_features, self.n_dims) and not self._tiles:
            side = smaller_side(self.n_features)
            vectors = self._rows(side, np.arange(self.n_features[side], dtype=np.int32))
            recipe, shards = self.views[1 - side]
            self._tiles = self._on_each(_squares, 1 - side, shards, recipe, vectors)
            with self._progress("Correlating all pairs", len(shards)) as advance:
                for _ in as_completed(self._tiles, loop=self._client.loop):
                    advance(1)
        return 0

    def score(self, work: Work, cutoffs: Floats32, limit: int, advance: Advance) -> Iterator[RawHits]:
        """Score the sets against the whole other side, in the order of its features."""
        if self._tiles and work.side == smaller_side(self.n_features):
            job = self._send((work.named(np.arange(work.sets.n_sets)), cutoffs, limit))
            futures = self._on_each(_score_tile, 1 - work.side, self._tiles, job)
        else:
            vectors, (recipe, shards) = self._rows(work.side, work.features), self.views[1 - work.side]
            job = self._send(_Job(Batches.of(work.sets, work.labels), cutoffs, limit, work.precise))
            futures = self._on_each(_score, 1 - work.side, shards, recipe, job, vectors)
        try:
            for future in futures:
                yield future.result()
                advance(work.sets.n_sets / len(futures))
        finally:
            for future in futures:
                future.release()

    def release(self) -> None:
        """Free the features. Only the summaries stay."""
        self.views, self._tiles = [], []


class _Parcel:
    """A task that returns a value, which dask would otherwise search for tasks and take apart."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __call__(self) -> object:
        return self.value
