"""What the engine asks of the place where the standardised features live."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core.arrays import Counts, Floats32, Hashes, Indices, Mask, Sets
from ..core.standardise import Recipe
from .hits import RawHits

Advance = Callable[[float], object]
Progress = Callable[[str, float], AbstractContextManager[Advance]]
"""Opens a progress bar, given its description and total."""


class Source(NamedTuple):
    """The raw features of one side, and how to standardise them."""

    block: Callable[[int, int], Any]
    """Returns some features as samples by features: dense, sparse, or a dask array of either."""
    block_size: int
    recipe: Recipe
    keys: Hashes
    shuffled: Mask

    def spans(self, step: int) -> list[slice]:
        """Cut the features into blocks."""
        return [slice(start, min(start + step, len(self.keys))) for start in range(0, len(self.keys), step)]


class Work(NamedTuple):
    """Sets of one side in similarity order, with all that scoring them takes."""

    side: int
    features: Indices
    vectors: Floats32
    sets: Sets
    """As positions in `features` and `vectors`."""
    labels: Counts
    precise: bool
    """Whether to multiply in float32 even where integers are faster."""


class Backend(Protocol):
    """Both sides' tested features, numbered from 0 on each side."""

    n_dims: int
    n_features: tuple[int, int]
    summaries: list[np.ndarray[Any, Any]]
    """By side: `standardise.SUMMARY` of every feature of the source, tested or not."""

    def take(self, side: int, features: Indices) -> Floats32:
        """Return the standardised rows of these features, which rise."""

    def score(self, work: Work, cutoffs: Floats32, limit: int, advance: Advance) -> Iterator[RawHits]:
        """Score the sets against the whole other side, by rising feature. `advance` counts in sets."""

    def release(self) -> None:
        """Free the features. Only the summaries stay."""
