"""The threads, memory, cluster and checkpoint of one call."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from .._runtime.checkpoint import Checkpoint
from .._runtime.threads import Threads, start_threads
from ..core.arrays import Floats32, Indices, X, Y
from ..core.null import Level
from .backends.cluster import ClusterBackend, check_client
from .backends.dense_store import view_bytes
from .backends.local import LocalBackend
from .backends.protocol import Backend, Progress, Source
from .data import FastData
from .memory import Budget
from .search.stepper import Stepper
from .search.steps import Steps


class Engine:
    """Standardises two sides and searches them, as often as a call needs."""

    def __init__(self, threads: Threads, budget: Budget, client: Any, progress: Progress) -> None:
        self.threads, self.max_memory = threads, budget.total
        self._budget, self._client, self._progress = budget, client, progress
        self._checkpoint = Checkpoint()

    def standardise(self, sources: Sequence[Source]) -> Backend:
        """Read both sides through, and hold them."""
        if self._client is None:
            return LocalBackend(sources, self.threads, self._budget, self._progress)
        return ClusterBackend(sources, self._client, self._progress)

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
