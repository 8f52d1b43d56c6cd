"""Reading a modality's matrix in blocks of features, however it is stored."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np
from anndata import AnnData
from numpy.typing import NDArray
from scipy import sparse

from .._advice import argument
from .._messages import quote
from .tiles import tiles

_BLOCK_VALUES = 2**20
_LAZY_BLOCK_VALUES = 2**24


class LogScale(NamedTuple):
    """By sample: a count becomes ``log1p(count * factor) - offset``."""

    factors: NDArray[np.float64]
    offsets: NDArray[np.float64]

    def apply(self, block: Any) -> Any:
        """Normalise a dense or CSC block. Without offsets a sparse one stays sparse."""
        if sparse.issparse(block) and not self.offsets.any():
            data = np.log1p(block.data * self.factors[block.indices]).astype(np.float32)
            return type(block)((data, block.indices.copy(), block.indptr.copy()), shape=block.shape)
        dense = block.toarray() if sparse.issparse(block) else block
        return (np.log1p(dense * self.factors[:, None]) - self.offsets[:, None]).astype(np.float32)


class Matrix:
    """Some samples, in any order, of some features, in stored order."""

    def __init__(
        self, adata: AnnData, mod: str, layer: str | None, rows: NDArray[np.intp], columns: NDArray[np.intp]
    ) -> None:
        self.rows, self.columns = rows, columns
        # Where the features are in `_values`, which may be a copy of just them. `columns` is along var.
        self._held = columns
        self._values = stored_matrix(adata, mod, layer)
        # A block of columns of CSR costs a pass over the whole matrix, on disk or not.
        if getattr(self._values, "format", None) == "csr":
            if sparse.issparse(self._values) and 2 * len(columns) > adata.n_vars:
                self._values = self._values.tocsc()
            else:
                parts = [tile[:, columns] for _, _, tile in tiles(self._values)]
                parts = [sparse.vstack(parts, format="csr")]  # frees the pieces before the next copy
                self._values, self._held = parts[0].tocsc(), np.arange(len(columns))
        self._is_dask = hasattr(self._values, "dask")
        self.log_scale: LogScale | None = None

    @property
    def block_size(self) -> int:
        """How many features to read at once. More from dask, which may compute much to give little."""
        return max(16, (_LAZY_BLOCK_VALUES if self._is_dask else _BLOCK_VALUES) // self._values.shape[0])

    def block(self, start: int, stop: int) -> Any:
        """Return a run of the features as a dense, CSC or dask matrix, as stored or normalised."""
        columns = self._held[start:stop]
        is_run = columns[-1] - columns[0] + 1 == len(columns)
        block = self._values[:, slice(int(columns[0]), int(columns[-1]) + 1) if is_run else columns]
        if self._is_dask:
            # One chunk, so that reordering the samples is a single step and the result is one plain matrix.
            return block.rechunk(-1).map_blocks(
                _prepare, self.rows, self.log_scale, chunks=(len(self.rows), len(columns)), meta=block._meta
            )
        return _prepare(block, self.rows, self.log_scale)

    def computed(self, start: int, stop: int) -> Any:
        """Return a `block` as a dense or CSC matrix."""
        return self.block(start, stop).compute() if self._is_dask else self.block(start, stop)

    def dense(self) -> NDArray[np.float64]:
        """Return all of it, which is for a few features."""
        block = self.computed(0, len(self.columns))
        return np.asarray(block.toarray() if sparse.issparse(block) else block, dtype=np.float64)

    def only(self, features: NDArray[Any]) -> "Matrix":
        """Return a reader of some of the features, given as sorted positions."""
        part = copy(self)
        part.columns, part._held = self.columns[features], self._held[features]
        return part

    def normalised(self, log_scale: LogScale) -> "Matrix":
        """Return a reader that normalises what it reads."""
        reader = copy(self)
        reader.log_scale = log_scale
        return reader

    def absent_samples(self) -> NDArray[np.bool_]:
        """Find the samples that are NaN in every feature. The first few features nearly always settle it."""
        absent = np.full(len(self.rows), self._values.dtype.kind == "f")
        start, step = 0, 16
        while absent.any() and start < len(self.columns):
            block = self.computed(start, start + step)
            absent &= np.isnan(block.toarray() if sparse.issparse(block) else block).all(axis=1)
            start, step = start + step, self.block_size
        return absent


def _prepare(block: Any, rows: NDArray[np.intp], log_scale: LogScale | None) -> Any:
    return _reorder(block, rows) if log_scale is None else log_scale.apply(_reorder(block, rows))


def _reorder(block: Any, rows: NDArray[np.intp]) -> Any:
    in_order = np.array_equal(rows, np.arange(block.shape[0]))
    if sparse.issparse(block):
        return block.tocsc() if in_order else block.tocsc()[rows]
    if np.ma.isMaskedArray(block):
        block = np.ma.filled(block.astype(np.float64), np.nan)
    block = np.asarray(block)
    # A copy either way, in the order of the original, which is several times quicker than the other.
    if in_order:
        return block.copy("K")
    return block.T.take(rows, axis=1).T if block.flags.f_contiguous else block[rows]


def stored_matrix(adata: AnnData, mod: str, layer: str | None) -> Any:
    """Return ``X`` or a layer as it is stored, refusing one that is absent or holds no numbers."""
    layers = [name for name in adata.layers if name is not None]
    if layer is not None and layer not in layers:
        raise KeyError(
            f"{mod!r} has no layer {layer!r}; it has {quote(layers, 10) or 'none'}. "
            f"To name a layer of one modality only, pass {argument('layer', {mod: ...})}."
        )
    values = adata.X if layer is None else adata.layers[layer]
    if values is None:
        raise ValueError(f"{mod!r} has no X. Name one of its layers: {argument('layer', {mod: ...})}.")
    if values.dtype.kind not in "biuf":
        raise TypeError(
            f"{mod!r} holds values of type {values.dtype}, not real numbers. Convert them with astype."
        )
    return values
