"""One side's features as their nonzero values, where that is cheaper than standardising them all.

Removing the mean and the covariates would fill in every zero. But it takes from each feature only a
combination of a few basis vectors, so that can be done when a feature is asked for, or not at all where it
meets a vector that is orthogonal to the basis already.
"""

import mmap
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._runtime.scratch import page_out, scratch_map
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Indices, offsets
from ...core.standardise import SUMMARY, Recipe, standardise
from .protocol import Advance, Source

# Outside these limits the dense product, which is about seven times as fast for each value, wins.
_MAX_DENSITY = 0.1
_MIN_SAMPLES = 1000
_MIN_FEATURES = 500
_SAMPLES_PER_COVARIATE = 20

_N_PROBES = 16  # of 16 features each, spread evenly, to estimate the density
_BLOCK_VALUES = 2**17  # a megabyte of float64 stays in cache
# A feature is held as its residual if that is under a quarter of its length, or rounding would be magnified.
_MAX_SHRINKAGE = 4


def density_if_sparse(source: Source) -> float | None:
    """Estimate the share of values that are not zero, if the side is best held as those."""
    recipe, n_features = source.recipe, len(source.keys)
    n_samples, rank = recipe.space.basis.shape
    fills_zeros = (
        recipe.rank
        or recipe.space.whitening is not None
        or recipe.own_ratios is not None
        or (recipe.shuffle is not None and rank > 1)
    )
    if (
        fills_zeros
        or n_features < _MIN_FEATURES
        or n_samples < max(_MIN_SAMPLES, _SAMPLES_PER_COVARIATE * rank)
    ):
        return None
    first = source.block(0, 1)
    if not sparse.issparse(getattr(first, "_meta", first)):
        return None
    width = min(16, n_features)
    starts = np.linspace(0, n_features - width, _N_PROBES, dtype=int).tolist()
    density = sum(source.read(slice(i, i + width)).nnz for i in starts) / (_N_PROBES * width * n_samples)
    return density if density <= _MAX_DENSITY else None


def sparse_bytes(source: Source, density: float) -> int:
    """Return the memory that a `SparseView` of this density takes."""
    n_samples, rank = source.recipe.space.basis.shape
    return int(len(source.keys) * (8 * density * n_samples + 8 * rank + 16))


class _Features(NamedTuple):
    summary: np.ndarray[Any, Any]
    rows: sparse.csr_array
    """The tested features."""
    scales: Floats


class _Column:
    """An array that grows at its end, in memory or in a scratch file. Its type widens as the values need."""

    def __init__(self, dtype: Any, capacity: int, *, on_disk: bool) -> None:
        self._on_disk, self._n_held = on_disk, 0
        self._map: mmap.mmap | None = None
        self.array: np.ndarray[Any, Any] = np.empty(0, dtype=dtype)
        self._move(dtype, capacity)

    def _move(self, dtype: Any, capacity: int) -> None:
        if dtype == self.array.dtype and self._n_held and not self._on_disk:
            self.array.resize(capacity, refcheck=False)  # in place, since a copy would double the peak
            return
        old, old_map = self.array[: self._n_held], self._map
        self._map = (
            scratch_map((capacity + 1) * np.dtype(dtype).itemsize, "The features") if self._on_disk else None
        )
        self.array, self._n_held = np.ndarray(capacity, dtype=dtype, buffer=self._map), 0
        for start in range(0, len(old), _BLOCK_VALUES):
            self.append(old[start : start + _BLOCK_VALUES])
            page_out(old_map, start * old.itemsize, (start + _BLOCK_VALUES) * old.itemsize)

    def append(self, values: np.ndarray[Any, Any]) -> None:
        start, stop = self._n_held, self._n_held + len(values)
        with np.errstate(all="ignore"):
            kinds = self.array.dtype, np.dtype(np.float32), values.dtype
            kind = next(
                (kind for kind in kinds if (values.astype(kind, copy=False) == values).all()), values.dtype
            )
        if kind != self.array.dtype:
            self._move(kind, len(self.array))
        if stop > len(self.array):
            self._move(self.array.dtype, stop + stop // (2 if self._on_disk else 8))
        self.array[start:stop], self._n_held = values, stop
        self.unload(start, stop)

    def unload(self, start: int, stop: int) -> None:
        page_out(self._map, start * self.array.itemsize, stop * self.array.itemsize)


class SparseView:
    """Tested features by samples: feature `i` has `values` in the samples `cells`, from ``starts[i]`` on."""

    def __init__(
        self, source: Source, density: float, threads: Threads, advance: Advance, *, on_disk: bool
    ) -> None:
        self.space = source.recipe.space
        self.n_samples = len(self.space.basis)
        self._window = max(1, _BLOCK_VALUES // self.n_samples)
        # Memory that is never written to is never taken, so it costs nothing to expect too much.
        expected = int(1.25 * density * self.n_samples * len(source.keys))
        self._columns = cells, values = [
            _Column(kind, expected, on_disk=on_disk) for kind in (np.int32, np.uint8)
        ]
        summaries, sizes, scales = [], [], []
        step = max(source.block_size, int(_BLOCK_VALUES / (density * self.n_samples + 100)))
        for part in threads.map(lambda span: _read(source, span), source.spans(step)):
            cells.append(part.rows.indices)
            values.append(part.rows.data)
            summaries.append(part.summary)
            sizes.append(np.diff(part.rows.indptr))
            scales.append(part.scales)
            advance(len(part.summary))
        self.summary: np.ndarray[Any, Any] = np.concatenate(summaries)
        self.starts: Counts = offsets(np.concatenate(sizes))
        self.cells: Indices = cells.array[: self.starts[-1]]
        self.values = values.array[: self.starts[-1]]
        self.scales: Floats = np.concatenate(scales)
        """By feature: what makes its residual a unit vector."""
        self.n_features = len(self.scales)

    def unload(self, features: Indices) -> None:
        """Say that these features have been used. Those in a file leave this process's memory."""
        for column in self._columns if len(features) else ():
            column.unload(int(self.starts[features.min()]), int(self.starts[features.max() + 1]))

    def scaled(self, features: Indices) -> sparse.csr_array:
        """Return some features in float64, scaled so that their residuals are unit vectors."""
        sizes = self.starts[features + 1] - self.starts[features]
        starts = offsets(sizes)
        at = np.repeat(self.starts[features] - starts[:-1], sizes) + np.arange(starts[-1])
        values, cells = self.values[at] * np.repeat(self.scales[features], sizes), self.cells[at]
        self.unload(features)
        if starts[-1] < 2**31:  # or scipy would widen the cells to match
            starts = starts.astype(np.int32)
        return sparse.csr_array((values, cells, starts), shape=(len(features), self.n_samples))

    def take(self, features: Indices) -> Floats32:
        """Build the standardised rows of these features."""
        taken = np.empty((len(features), self.space.n_dims), dtype=np.float32)
        for start in range(0, len(features), self._window):
            part = slice(start, start + self._window)
            taken[part] = self.space.coordinates(self.scaled(features[part]).toarray())
        return taken


def _read(source: Source, span: slice) -> _Features:
    block, recipe = sparse.csc_array(source.read(span)), source.recipe
    rows = block.T.astype(np.float64)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    with np.errstate(all="ignore"):  # features that overflow are among the awkward ones
        summary = _inspect(rows, recipe)
        if recipe.shuffle is not None:
            moves = np.repeat(source.shuffled[span], np.diff(rows.indptr))
            rows.indices[moves] = np.argsort(recipe.shuffle)[rows.indices[moves]]
            rows.has_sorted_indices = False
            rows.sort_indices()
        whole, left = _squared_lengths(rows, recipe)
        summary["tested"] = (whole > 1e-30) & (whole < 1e30) & (whole < _MAX_SHRINKAGE**2 * left)
    # With zeros among its values, a feature of so little shrinkage varies by more than rounding.
    plain = np.flatnonzero(summary["tested"])
    parts, order = [rows[plain] if len(plain) < len(summary) else rows], [plain]
    awkward = np.flatnonzero(~summary["tested"] & (np.diff(rows.indptr) > 0))
    for start in range(0, len(awkward), 16):
        some = awkward[start : start + 16]
        dense = np.empty((len(some), recipe.space.n_dims), dtype=np.float32)
        summary[some] = standardise(
            block[:, some], recipe, source.keys[span][some], source.shuffled[span][some], dense
        )
        tested = summary["tested"][some]
        residuals = recipe.space.samples(dense[tested].astype(np.float64)).astype(np.float32)
        parts.append(sparse.csr_array(residuals.astype(np.float64)))
        order.append(some[tested])
    if len(parts) == 1:
        return _Features(summary, parts[0], left[plain] ** -0.5)
    rows = sparse.vstack(parts, format="csr")[np.argsort(np.concatenate(order))]
    return _Features(summary, rows, _squared_lengths(rows, recipe)[1] ** -0.5)


def _by_row(function: np.ufunc, rows: sparse.csr_array, values: Any, empty: Any = 0) -> Any:
    """Reduce each row's share of `values`, which go with the stored entries."""
    reduced, filled = np.full(rows.shape[0], empty, dtype=values.dtype), np.diff(rows.indptr) > 0
    reduced[filled] = function.reduceat(values, rows.indptr[:-1][filled])
    return reduced


def _squared_lengths(rows: sparse.csr_array, recipe: Recipe) -> tuple[Floats, Floats]:
    """Return those of the rows and of their residuals."""
    whole = _by_row(np.add, rows, rows.data**2)
    return whole, whole - ((rows @ recipe.space.basis) ** 2).sum(axis=1)


def _inspect(rows: sparse.csr_array, recipe: Recipe) -> np.ndarray[Any, Any]:
    """Summarise each row as `standardise` would, but for whether it is tested, and fill in its NaN."""
    summary, values, sizes = np.zeros(rows.shape[0], dtype=SUMMARY), rows.data, np.diff(rows.indptr)
    n_zeros, missing = rows.shape[1] - sizes, np.isnan(values)
    values[missing] = np.nan  # one pattern of bits
    bits, weights = values.view(np.uint64), recipe.sample_keys[rows.indices] | np.uint64(1)
    summary["checksum"] = _by_row(np.add, rows, (bits ^ (bits >> np.uint64(32))) * weights)
    summary["whole_numbers"] = ~_by_row(np.logical_or, rows, np.floor(values) < values)
    for name, function, none in (("lowest", np.fmin, np.inf), ("highest", np.fmax, -np.inf)):
        summary[name] = function(_by_row(function, rows, values), np.where(n_zeros, 0.0, none))
    lowest = summary["lowest"]
    summary["n_lowest"], summary["highest_negative"] = n_zeros * (lowest == 0), -np.inf
    if lowest.any():
        summary["n_lowest"] += _by_row(np.add, rows, (values == np.repeat(lowest, sizes)).astype(np.int32))
        summary["highest_negative"] = _by_row(np.fmax, rows, np.where(values < 0, values, -np.inf), -np.inf)
    if missing.any():
        summary["n_missing"] = n_missing = _by_row(np.add, rows, missing.astype(np.int32))
        means = _by_row(np.add, rows, np.where(missing, 0, values)) / (rows.shape[1] - n_missing)
        values[missing] = np.repeat(means, n_missing)
    return summary
