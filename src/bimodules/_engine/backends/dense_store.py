"""One side's standardised features on this machine: in memory, or in a memory-mapped file."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._runtime.scratch import page_out, scratch_map
from ..._runtime.threads import Threads
from ...core.arrays import Floats32, Indices
from ...core.standardise import SUMMARY, standardise
from .protocol import Advance, Source

_WINDOW_BYTES = 2**22  # of a file in memory at once: two huge pages


class View:
    """Features by coordinates, as float32. Untested features are left out."""

    def __init__(self, source: Source, threads: Threads, advance: Advance, *, on_disk: bool) -> None:
        shape = len(source.keys), source.recipe.space.n_dims
        self._row_bytes = 4 * shape[1]
        self._window = max(1, _WINDOW_BYTES // self._row_bytes)
        self._map = scratch_map(shape[0] * self._row_bytes, "The standardised features") if on_disk else None
        self.rows: Floats32 = np.ndarray(shape, dtype=np.float32, buffer=self._map)
        self.n_bytes_held = 0 if on_disk else self.rows.nbytes
        self.summary: np.ndarray[Any, Any] = np.empty(shape[0], dtype=SUMMARY)

        def fill(span: slice) -> int:
            block = source.read(span)
            for start in range(0, block.shape[1], self._window):
                part = slice(span.start + start, min(span.start + start + self._window, span.stop))
                values = block[:, start : start + self._window]
                with self.using(part) as out:
                    self.summary[part] = standardise(
                        values, source.recipe, source.keys[part], source.shuffled[part], out
                    )
            return span.stop - span.start

        for n_done in threads.map(fill, source.spans(source.block_size)):
            advance(n_done)
        self._drop_untested()

    def _drop_untested(self) -> None:
        tested = np.flatnonzero(self.summary["tested"]).astype(np.int32)
        for start in range(np.count_nonzero(tested == np.arange(len(tested))), len(tested), self._window):
            moved = self.take(tested[start : start + self._window])
            with self.using(slice(start, start + len(moved))) as rows:
                rows[:] = moved
        self.rows, self.n_features = self.rows[: len(tested)], len(tested)

    @contextmanager
    def using(self, span: slice) -> Iterator[Floats32]:
        """Lend a run of rows. Those in a file leave this process's memory afterwards."""
        yield self.rows[span]
        page_out(self._map, span.start * self._row_bytes, span.stop * self._row_bytes)

    def pick(self, features: Indices) -> tuple[Floats32, Indices]:
        """Return rows in memory, and where these sorted features are among them. Copies are avoided."""
        if self._map is None:
            return self.rows, features
        return self.take(features), np.arange(len(features), dtype=np.int32)

    def take(self, features: Indices) -> Floats32:
        """Copy the rows of these sorted features."""
        if self._map is None:
            return self.rows[features]
        taken, done = np.empty((len(features), self.rows.shape[1]), dtype=np.float32), 0
        while done < len(features):
            first = int(features[done])
            stop = int(np.searchsorted(features, first + self._window))
            with self.using(slice(first, first + self._window)) as rows:
                taken[done:stop] = rows[features[done:stop] - first]
            done = stop
        return taken
