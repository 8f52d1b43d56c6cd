"""The threads, memory, cluster and checkpoint of one call."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from .._runtime.capacity import check_capacity
from .._runtime.checkpoint import Checkpoint
from .._runtime.threads import Threads, start_threads
from ..core.arrays import Floats32, Indices, X, Y
from ..core.null import Level
from .backends.all_pairs import table_bytes
from .backends.cluster import ClusterBackend, check_client
from .backends.genotype_store import are_calls
from .backends.local import LocalBackend
from .backends.protocol import MANY_SAMPLES, Backend, Progress, Source
from .backends.stores import view_bytes
from .data import FastData
from .memory import Budget
from .search.stepper import Stepper
from .search.steps import Steps

_MULTIPLY_ADDS_AN_HOUR = 3600 * 4e10  # of one core with AVX2, in float32


class Engine:
    """Standardises two sides and searches them, as often as a call needs."""

    def __init__(self, threads: Threads, budget: Budget, client: Any, progress: Progress) -> None:
        self.threads, self.max_memory = threads, budget.total
        self._budget, self._client, self._progress = budget, client, progress
        self._checkpoint = Checkpoint()
        self._unshuffled: list[Any] = [None, None]

    def standardise(self, sources: Sequence[Source]) -> Backend:
        """Read both sides through, and hold them. One that is again unshuffled is not read again."""
        plain = [source.recipe.shuffle is None for source in sources]

        def if_plain(views: Sequence[Any]) -> list[Any]:
            return [view if is_plain else None for view, is_plain in zip(views, plain, strict=True)]

        ready = self._unshuffled = if_plain(self._unshuffled)
        backend = (
            LocalBackend(sources, self.threads, self._budget, self._progress, ready)
            if self._client is None
            else ClusterBackend(sources, self._client, self._progress, ready)
        )
        self._unshuffled = if_plain(backend.views)
        return backend

    def use_checkpoint(self, checkpoint: Checkpoint) -> None:
        """Store the steps of later searches there, and reuse those that it holds."""
        self._checkpoint = checkpoint
        # Free memory differs from day to day, and work that is cut in other pieces would not be found.
        now = np.array([self._budget.vectors, self._budget.hits])
        vectors, hits = np.minimum(checkpoint.recall(["pieces"], lambda: [now])[0], now).tolist()
        self._budget = self._budget._replace(vectors=vectors, hits=hits)

    def data(
        self,
        backend: Backend,
        df: int,
        levels: Sequence[Level],
        *,
        harmonic: Callable[[int], float],
        rank: Callable[[int, Indices], Indices],
        name: str,
    ) -> FastData:
        """Prepare a search. `name` tells the searches of one call apart in the checkpoint."""
        stepper = Stepper(backend, df, levels, harmonic, self.threads, self._budget, self._progress)
        return FastData(Steps(stepper, self._checkpoint.within(name, levels)), rank)

    def dense_rows(self, backend: Backend) -> tuple[list[Floats32], int]:
        """Return all standardised rows of each side, and the memory that they take. Not on a cluster."""
        views = [cast("LocalBackend", backend).dense_view(side) for side in (X, Y)]
        return [view.rows for view in views], sum(view.n_bytes_held for view in views)


def check_size(
    n_samples: int, n_features: tuple[int, int], first_columns: Sequence[Any], max_memory: int
) -> None:
    """Refuse a search that this machine cannot hold. For a sparse side, `first_columns` has None."""
    n_bytes = table_bytes(n_features, n_samples)
    for count, block in zip(n_features, first_columns, strict=True):
        if block is not None:
            n_bytes += count * (
                n_samples // 4 if n_samples > MANY_SAMPLES and are_calls(block) else 4 * n_samples
            )
    hours = n_samples * n_features[X] * n_features[Y] / _MULTIPLY_ADDS_AN_HOUR
    what = f"{n_features[X]:,} by {n_features[Y]:,} features of {n_samples:,} samples"
    check_capacity(what, n_bytes, max_memory, f", and each search about {hours:,.1f} core-hours")


@contextmanager
def open_engine(
    sources: Sequence[Source], *, n_jobs: int, max_memory: int, client: Any, progress: Progress
) -> Iterator[Engine]:
    """Plan memory for these two sides and start threads, refusing what cannot fit."""
    if client is not None:
        check_client(client)
    held = sum(map(view_bytes, sources)) if client is None else 0
    n_features, n_samples = sum(len(source.keys) for source in sources), len(sources[X].recipe.sample_keys)
    budget = Budget.plan(max_memory, n_features, n_samples, held, n_jobs)
    with start_threads(n_jobs) as threads:
        yield Engine(threads, budget, client, progress)
