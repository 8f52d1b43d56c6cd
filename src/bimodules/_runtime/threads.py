"""A pool of threads, each with BLAS to itself."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple, TypeVar

import scipy.linalg  # noqa: F401  numba multiplies with scipy's BLAS, which must be loaded to be limited
from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_blas = cache(ThreadpoolController)


class Threads(NamedTuple):
    """Runs short tasks while the calling thread only waits, so that Ctrl-C is heard at once."""

    pool: ThreadPoolExecutor
    n_jobs: int
    n_ahead: int
    """The most tasks that run or wait at once."""

    def at_most(self, n_tasks: int) -> "Threads":
        """Return threads that run no more than so many tasks at once."""
        return self if n_tasks >= self.n_jobs else self._replace(n_ahead=n_tasks)

    def map(self, task: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield results in order, with only a few tasks ahead of the reader."""
        running: deque[Future[Result]] = deque()
        try:
            for item in items:
                running.append(self.pool.submit(task, item))
                if len(running) >= self.n_ahead:
                    yield _await(running.popleft())
            while running:
                yield _await(running.popleft())
        finally:
            for future in running:
                future.cancel()

    def run(self, task: Callable[[Item], object], items: Iterable[Item]) -> None:
        """Run tasks for their effects."""
        deque(self.map(task, items), maxlen=0)


def _await(future: Future[Result]) -> Result:
    # A Ctrl-C that comes just as a wait begins is heard only when that wait ends, so none is long.
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


@contextmanager
def start_threads(n_jobs: int) -> Iterator[Threads]:
    """Open a pool. Leaving it does not wait for tasks that are still running."""
    pool = ThreadPoolExecutor(n_jobs, thread_name_prefix="bimodules")
    try:
        with _blas().limit(limits=1, user_api="blas"):
            yield Threads(pool, n_jobs, 4 * n_jobs)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
