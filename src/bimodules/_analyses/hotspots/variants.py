"""The variants' unit vectors, read in blocks, as they are or with their samples shuffled."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats32
from ...core.covariates import ResidualSpace
from ...core.shuffling import shuffle_samples
from .local import Take, unit_rows

BLOCK = 256
"""Variants in a product. With fewer, BLAS spends its time on laying out the genes."""


class Variants(NamedTuple):
    """The variants, sorted by position."""

    take: Take
    size: int
    space: ResidualSpace
    """To and from whitened samples, which are the ones that may be shuffled."""
    df: int
    threads: Threads

    def in_blocks(
        self,
        task: Callable[[Counts], NDArray[Any]],
        rows: Counts | int,
        advance: Callable[[float], object] = float,
    ) -> NDArray[Any]:
        """Run a task on these rows, or on so many, a block at a time on all threads, and join the results."""
        chosen = np.arange(rows) if isinstance(rows, int) else rows
        blocks = (chosen[first : first + BLOCK] for first in range(0, len(chosen), BLOCK))
        results = []
        for result in self.threads.map(task, blocks):
            results.append(result)
            advance(len(result))
        return np.concatenate(results)

    def values(self, variants: Counts) -> Floats32:
        """Return variants by samples, ready to be shuffled."""
        residuals = self.space.samples(self.take(variants).astype(np.float64))
        return shuffle_samples(residuals, np.arange(residuals.shape[1]), self.space).astype(np.float32)

    def shuffled(self, values: Floats32, orders: Counts) -> Floats32:
        """Return the vectors of these values, each row in an order of its own.

        Dimensions that were removed before the run (`n_removed`) come back in a shuffle, and would shrink r.
        """
        vectors = self.space.coordinates(np.take_along_axis(values, orders, axis=1).astype(np.float64))
        return unit_rows(vectors.astype(np.float32)) * (self.space.n_dims / self.df) ** 0.5
