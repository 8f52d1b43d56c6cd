"""A PLINK .bed that stays on disk, and is read some variants at a time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._messages import progress_bar

BED_MISSING = -127
_CHUNK_CALLS = 2**22  # some milliseconds to read, which is all that a single variant then costs


class LazyBed(NamedTuple):
    """Some samples and variants of a file, by their positions in it."""

    open_bed: Callable[[], Any]
    samples: NDArray[np.intp]
    variants: NDArray[np.intp]

    def calls(self, span: slice) -> NDArray[np.int8]:
        """Read a run of the variants, as samples by variants."""
        with self.open_bed() as bed:
            return np.asarray(bed.read((self.samples, self.variants[span]), dtype="int8", num_threads=1))

    def scan(self) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
        """Return each variant's highest call, the sum of its calls, and its number of missing ones."""
        highest, total, missing = np.zeros((3, len(self.variants)), dtype=np.int64)
        with progress_bar("Reading genotypes", len(self.variants)) as advance:
            for start in range(0, len(self.variants), self._step):
                calls = self.calls(span := slice(start, start + self._step))
                highest[span], total[span] = calls.max(axis=0, initial=0), calls.sum(axis=0, dtype=np.int32)
                if calls.min() < 0:
                    missing[span] = (calls < 0).sum(axis=0, dtype=np.int32)
                advance(calls.shape[1])
        return highest, total - BED_MISSING * missing, missing

    def as_dask(self, *, has_missing: bool) -> Any:
        """Return samples by variants: int8, or float32 with NaN."""
        import dask.array

        reader = _Reader(self, np.dtype(np.float32 if has_missing else np.int8))
        meta = np.empty((0, 0), reader.dtype)
        return dask.array.from_array(reader, (-1, self._step), name=False, fancy=False, meta=meta)

    @property
    def _step(self) -> int:
        return max(1, _CHUNK_CALLS // len(self.samples))


class _Reader:
    """As much of an array as dask needs."""

    ndim = 2

    def __init__(self, bed: LazyBed, dtype: np.dtype[Any]) -> None:
        self._bed, self.dtype, self.shape = bed, dtype, (len(bed.samples), len(bed.variants))

    def __getitem__(self, key: tuple[Any, Any]) -> NDArray[Any]:
        samples, variants = key
        if not isinstance(variants, slice):
            return self[samples, slice(variants, variants + 1)][..., 0]
        calls = self._bed.calls(variants)[samples]
        return calls if self.dtype == np.int8 else np.where(calls < 0, np.float32("nan"), calls)
