"""The engine's one seam: every search reaches the standardised features through `Backend`."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np

from ..._runtime.checkpoint import Checkpoint
from ...core.arrays import Counts, Floats, Floats32, Hashes, Indices, Mask, Sets
from ...core.standardise import Recipe
from ..kernels.hits import RawHits

Advance = Callable[[float], object]
Progress = Callable[[str, float], AbstractContextManager[Advance]]
"""Opens a progress bar, given its description and total."""
Job = tuple[float, Callable[[], RawHits]]
"""A cost, and the call that does the work."""

MANY_SAMPLES = 2048
"""Beyond this many dimensions products are in float32, and cost far more than storing or unpacking."""


class Source(NamedTuple):
    """The raw features of one side, and how to standardise them."""

    block: Callable[[int, int], Any]
    """Returns some features as samples by features: dense, sparse, or a dask array of either."""
    block_size: int
    recipe: Recipe
    keys: Hashes
    shuffled: Mask

    def read(self, span: slice) -> Any:
        """Return a `block` in memory."""
        block = self.block(span.start, span.stop)
        return block.compute() if hasattr(block, "compute") else block

    def spans(self, step: int) -> list[slice]:
        """Cut the features into blocks."""
        return [slice(start, min(start + step, len(self.keys))) for start in range(0, len(self.keys), step)]


class Work(NamedTuple):
    """Sets of one side in similarity order, with all that scoring them takes."""

    side: int
    features: Indices
    sets: Sets
    """As positions in `features`."""
    labels: Counts
    precise: bool
    """Whether to multiply in float32 even where integers are faster."""

    @classmethod
    def of(cls, side: int, sets: Sets, labels: Counts) -> "Work":
        """Gather the features of sets that are in similarity order."""
        features, local = sets.compact()
        # For large sets that share their rows the product is cheap, and each exact recheck is costly.
        # Float32 leaves fewer borderline cases to recheck than integers do.
        precise = len(local.members) > max(16 * len(features), 100 * local.n_sets)
        return cls(side, features, local, labels, precise)

    def named(self, which: Counts) -> Sets:
        """Return some of the sets, as features of their side."""
        starts, members = self.sets.pick(which)
        return Sets(starts, self.features[members])


class RowTask(NamedTuple):
    """A function of standardised rows, to be called where those are."""

    function: Callable[..., Any]
    rows: tuple[tuple[int, Indices], ...]
    """For each argument, a side and sorted features."""


class Backend(Protocol):
    """Both sides' tested features, numbered from 0 on each side."""

    n_dims: int
    n_features: tuple[int, int]
    summaries: list[np.ndarray[Any, Any]]
    """By side: `standardise.SUMMARY` of every feature of the source, tested or not."""

    def take(self, side: int, features: Indices) -> Floats32:
        """Return the standardised rows of these sorted features."""

    def keep_all_pairs(self, checkpoint: Checkpoint) -> int:
        """Multiply the two sides once for all later scoring, where that pays. Return the memory it takes."""

    def score(self, work: Work, cutoffs: Floats32, limit: int, advance: Advance) -> Iterator[RawHits]:
        """Score the sets against the whole other side, in its order. `advance` counts in sets."""

    def release(self) -> None:
        """Free the features. Only the summaries stay."""


@runtime_checkable
class Remote(Protocol):
    """A backend whose rows are on other machines, and should stay there."""

    n_threads: int

    def map(self, tasks: Iterable[RowTask]) -> Iterator[Any]:
        """Yield the results of tasks, in order."""


@runtime_checkable
class MaybeSparse(Protocol):
    """A backend that may hold a side by its nonzeros."""

    def sparse_rows(self, side: int, features: Indices) -> tuple[Any, Floats] | None:
        """Return S and U, for which these features' Gram matrix is ``S S' - U U'``, if the side is sparse."""

    def correlations(self, side: int, features: Indices, rows: Floats32) -> Floats:
        """Return, in float64, the correlations of these sorted features with some standardised rows."""
