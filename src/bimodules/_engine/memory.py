"""How a run divides its memory. What outgrows its share goes to scratch files, and the run goes on."""

import logging
import math
import mmap
import weakref
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._runtime.resources import format_bytes
from .._runtime.scratch import page_out, scratch_map
from .._runtime.threads import Threads
from ..core.arrays import FeatureSet

_SHELF_BYTES = 2**26  # of the first scratch file for sets
_MB = 10**6


class Budget(NamedTuple):
    """Bytes for each use. They add up to no more than `total`."""

    total: int
    views_on_disk: bool
    vectors: int
    """The rows of the sets that are being scored."""
    hits: int
    held: int
    """In the first pass, the larger side's hits, which are complete only at its end. Later, see `Memory`."""
    steps: int
    """The remembered steps."""

    @classmethod
    def plan(cls, total: int, n_features: int, n_samples: int, view_bytes: int, n_jobs: int) -> "Budget":
        """Share out `total`, or refuse it if no run fits."""
        # Per feature: names, summaries and counters. Per thread: a block of the input and its tiles.
        fixed = 8 * _MB + 200 * n_features + n_jobs * (8 * _MB + 1600 * n_samples)
        least = 16 * _MB + 100 * n_features + 4000 * n_samples
        if total < fixed + least:
            raise MemoryError(
                f"{n_features:,} features of {n_samples:,} samples on {n_jobs} threads need at least "
                f"{format_bytes(fixed + least)}, but max_memory allows {format_bytes(total)}. "
                "Raise max_memory, lower n_jobs, or test fewer features with mask_var."
            )
        on_disk = view_bytes > total - fixed - max(least, total // 5)
        # A tenth is left for what the allocator holds back.
        spare = (total - fixed - (0 if on_disk else view_bytes)) * 9 // 10
        # Past these caps more memory buys no speed.
        vectors = min(spare // 8, max(192 * _MB, 160_000 * n_samples))
        hits = min(spare // 4, max(256 * _MB, 100 * n_features))
        held = spare // 5
        return cls(total, on_disk, vectors, hits, held, spare - vectors - hits - held)


class Memory:
    """Keeps the accounts of one search."""

    def __init__(self, budget: Budget, threads: Threads) -> None:
        self._budget, self._threads = budget, threads
        self._for_steps, self._for_holding = budget.steps, budget.held
        self._maps: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
        self._shelf = memoryview(b"")
        self._has_spilled = False

    @property
    def room(self) -> int:
        """The bytes that are free for float64 matrices, which are made only while no hits are held."""
        return self._budget.hits + self._for_holding + max(self._for_steps, 0)

    def threads_for(self, n_bytes: float) -> Threads:
        """Return as many threads as can each hold matrices of this size, and at least one."""
        return self._threads.at_most(max(1, int(self.room / (n_bytes + 1))))

    def spend(self, n_bytes: int) -> None:
        """Note memory that remembered steps take for the rest of the run."""
        self._for_steps -= n_bytes

    def keep(self, features: FeatureSet) -> FeatureSet:
        """Return a set to remember from now on: itself, or once memory is short a copy on disk."""
        if len(features) <= max(self._for_steps, 256):  # a view of a copy is as large as a small set
            self.spend(len(features))
            return features
        if len(features) > len(self._shelf):
            self.page_out()
            # Each map holds a file open, so they grow with their number.
            n_bytes = min(_SHELF_BYTES, self._budget.hits) * (1 + len(self._maps))
            self._shelf = memoryview(self._scratch(max(n_bytes, len(features))))
        copy, self._shelf = self._shelf[: len(features)], self._shelf[len(features) :]
        copy[:] = features
        # A read-only view hashes and compares as its bytes do.
        return cast("FeatureSet", copy.toreadonly())

    def can_hold(self, n_bytes: int) -> bool:
        """Say whether `hold` would keep so much in memory."""
        return n_bytes <= self._for_holding

    def hold(self, shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
        """Make an array that serves several rounds. Its bytes count until it is dropped."""
        n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
        if not self.can_hold(n_bytes):
            return np.ndarray(shape, dtype, self._scratch(n_bytes))
        array = np.empty(shape, dtype)
        self._for_holding -= n_bytes
        weakref.finalize(array, Memory._give_back, weakref.ref(self), n_bytes)
        return array

    def borrow(self, shape: tuple[int, ...], share: float = 0.5) -> NDArray[np.float64]:
        """Make a float64 array for a moment: in memory if it takes at most this share of the room."""
        n_bytes = 8 * math.prod(shape)
        return np.ndarray(shape, buffer=self._scratch(n_bytes) if n_bytes > share * self.room else None)

    def page_out(self) -> None:
        """Give back the memory that was used to read what is on disk."""
        for scratch in list(self._maps):
            page_out(scratch)

    @staticmethod
    def _give_back(owner: "weakref.ref[Memory]", n_bytes: int) -> None:
        if memory := owner():
            memory._for_holding += n_bytes

    def _scratch(self, n_bytes: int) -> mmap.mmap:
        if not self._has_spilled:
            self._has_spilled = True
            logging.getLogger("bimodules").info(
                f"The searches' sets have outgrown max_memory ({format_bytes(self._budget.total)}). Going on "
                "with scratch files, which is slower."
            )
        self._maps.add(scratch := scratch_map(n_bytes, "The searches' sets"))
        return scratch
