"""The r² of all pairs of features, kept where samples are many, so that a search needs one product.

With more samples than features on the smaller side, this table is smaller than the larger side's rows.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._runtime.checkpoint import Arrays, Checkpoint
from ..._runtime.scratch import page_out, scratch_map
from ..._runtime.threads import Threads
from ...core.arrays import Floats32, Sets, X, Y
from ..kernels import scoring
from ..kernels.hits import RawHits
from .protocol import MANY_SAMPLES, Advance, Job, Work

WIDTH = 1024
"""Features of the larger side in a tile: enough for BLAS to reach its full speed."""


def smaller_side(n_features: tuple[int, int]) -> int:
    """Return the side with fewer features, or x."""
    return X if n_features[X] <= n_features[Y] else Y


def table_bytes(n_features: tuple[int, int], n_dims: int) -> int:
    """Return the size of the table, or 0 where none is kept."""
    return 4 * math.prod(n_features) if n_dims > max(MANY_SAMPLES, min(n_features)) else 0


class AllPairs:
    """Tiles of the smaller side by `WIDTH` features of the larger, in memory or in a scratch file."""

    def __init__(self, n_features: tuple[int, int], *, on_disk: bool) -> None:
        self.side, self._height, n_targets = smaller_side(n_features), min(n_features), max(n_features)
        self._spans = [slice(start, min(start + WIDTH, n_targets)) for start in range(0, n_targets, WIDTH)]
        shape = len(self._spans), self._height, scoring.tile_width(min(WIDTH, n_targets))
        self._map = scratch_map(4 * math.prod(shape), "The correlations of all pairs") if on_disk else None
        self._tiles: Floats32 = np.ndarray(shape, np.float32, self._map)

    def fill(
        self,
        rows: slice,
        write: Callable[[slice, Floats32], None],
        threads: Threads,
        checkpoint: Checkpoint,
        advance: Advance,
    ) -> None:
        """Have `write` compute these rows of the tiles that the checkpoint lacks. `advance` counts pairs."""

        def fill_tile(number: int) -> int:
            span = self._spans[number]
            tile = self._tiles[number, rows, : span.stop - span.start]

            def compute() -> Arrays:
                write(span, tile)
                return [tile]

            tile[:] = checkpoint.recall(("all pairs", rows.start, rows.stop, span.start), compute)[0]
            self._unload(number)
            return tile.size

        for n_done in threads.map(fill_tile, range(len(self._spans))):
            advance(n_done)

    def jobs(self, work: Work, cutoffs: Floats32, limit: int) -> list[Job]:
        """Cut the scoring of some sets, of either side, into jobs."""

        def by_rows(sets: Sets, number: int) -> RawHits:
            hits = scoring.score_tile(sets, cutoffs, self._tiles[number], self._spans[number], limit)
            self._unload(number)
            return hits

        def by_columns() -> RawHits:
            tile = scoring.new_tile(len(work.features), self._height)
            numbers, columns = np.divmod(work.features, WIDTH)
            for number in np.unique(numbers).tolist():
                rows = slice(*np.searchsorted(numbers, (number, number + 1)))
                tile[rows, : self._height] = self._tiles[number][:, columns[rows]].T
                self._unload(number)
            return scoring.score_tile(work.sets, cutoffs, tile, slice(0, self._height), limit)

        if work.side != self.side:
            return [(1, by_columns)]
        sets = work.named(np.arange(work.sets.n_sets))
        return [(1, partial(by_rows, sets, number)) for number in range(len(self._spans))]

    def _unload(self, number: int) -> None:
        page_out(self._map, number * self._tiles.strides[0], (number + 1) * self._tiles.strides[0])
