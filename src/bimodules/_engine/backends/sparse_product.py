"""Tiles of r² from the nonzero values of one side and the residuals of the other.

A residual is orthogonal to the mean and the covariates, so its dot product with a raw feature is already
that with the feature's own residual.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from ..._runtime.jit import lean_kernel
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Indices
from ..kernels.vector_code import F32, F64, I32, I64, WORD, add_terms, aligned, at, spread
from .sparse_store import SparseView
from .stores import Store

Fill = Callable[[slice, Floats32], None]
"""Writes r² of some features by a span of the other side to the top left of a tile."""

_FEATURES_AT_ONCE = 2048  # by a word of float64 sums, 1 MB
_TILE_VALUES = 2**20  # 4 MB of float32
_PIECE_VALUES = 2**19  # 4 MB of float64
_CACHED_SAMPLES = 1024  # of a panel: 256 kB
_VALUES_PER_VISIT = 64  # of a feature, to repay loading and storing its sums


class SparseProduct(NamedTuple):
    """Multiplies the features of `side` as they are stored, by panels of the other side's residuals."""

    side: int
    sparse: SparseView
    other: Store

    @classmethod
    def of(cls, views: list[Store]) -> "SparseProduct | None":
        """Choose the sparser side, if either is sparse."""
        choices = [cls(i, view, views[1 - i]) for i, view in enumerate(views) if isinstance(view, SparseView)]
        return min(choices, key=lambda choice: choice.values_per_feature, default=None)

    @property
    def values_per_feature(self) -> float:
        """The multiply-adds that an entry of a tile takes, on average."""
        return len(self.sparse.cells) / max(self.sparse.n_features, 1)

    def filler(self, side: int, features: Indices, threads: Threads) -> tuple[Fill, int]:
        """Prepare to multiply these sorted features of a side. Say how wide a span suits that."""

        def by_panels(span: slice, out: Floats32) -> None:
            for start in range(span.start, span.stop, WORD):
                targets = np.arange(start, min(start + WORD, span.stop), dtype=np.int32)
                panel, columns = self._panel(targets), out[:, start - span.start :][:, : len(targets)]
                for top in range(0, len(features), _FEATURES_AT_ONCE):
                    squares = self._squares(features[top : top + _FEATURES_AT_ONCE], panel)
                    columns[top : top + len(squares)] = squares[:, : len(targets)]
                    self.sparse.unload(features[top : top + _FEATURES_AT_ONCE])

        def by_nonzeros(span: slice, out: Floats32) -> None:
            targets = np.arange(span.start, span.stop, dtype=np.int32)
            for top, panel in zip(tops, panels, strict=True):
                height = min(WORD, len(features) - top)
                out[top : top + height, : len(targets)] = self._squares(targets, panel)[:, :height].T
            self.sparse.unload(targets)

        if side == self.side:
            return by_panels, WORD
        tops = range(0, len(features), WORD)
        panels = list(threads.map(lambda top: self._panel(features[top : top + WORD]), tops))
        # Each span reads every panel from memory, so wide ones are better.
        width = min(_FEATURES_AT_ONCE, max(_TILE_VALUES, 32 * self.sparse.n_samples) // len(features))
        return by_nonzeros, max(WORD, width // WORD * WORD)

    def _panel(self, features: Indices) -> Floats32:
        """Return samples by the residuals of up to a word of the other side's features."""
        panel = aligned((self.sparse.n_samples, WORD), np.float32)
        panel[:, len(features) :] = 0
        step = max(8, _PIECE_VALUES // len(panel))
        for start in range(0, len(features), step):
            rows = self.other.take(features[start : start + step]).astype(np.float64)
            panel[:, start : start + len(rows)] = self.sparse.space.samples(rows).T
        return panel

    def _squares(self, features: Indices, panel: Floats32) -> Floats:
        # In float32, the long sums of a common feature would round by more than the tolerance.
        view, r = self.sparse, np.zeros((len(features), WORD))
        step = max(_CACHED_SAMPLES, int(_VALUES_PER_VISIT * len(panel) / (self.values_per_feature + 1)))
        _multiply(view.starts[features], view.starts[features + 1], view.cells, view.values, panel, step, r)
        r *= view.scales[features, None]
        return np.square(r, out=r)


@lean_kernel
def _multiply(
    cursors: Counts, stops: Counts, cells: Indices, values: Any, panel: Floats32, step: int, out: Floats
) -> None:
    """Add each feature's product with the panel to `out`, `step` samples at a time, which stay in cache."""
    for first in range(0, len(panel), step):
        for i in range(len(cursors)):
            stop = cursors[i]
            while stop < stops[i] and cells[stop] < first + step:
                stop += 1
            row = out.ctypes.data + 8 * WORD * i
            _add_weighted(values, cells.ctypes.data, cursors[i], stop, panel.ctypes.data, row)
            cursors[i] = stop


@intrinsic
def _add_weighted(_: Any, values: Any, cells: Any, start: Any, stop: Any, panel: Any, out: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values, cells, start, stop, panel, out = arguments
        floats, array = ir.VectorType(F32, WORD), signature.args[0]
        data = context.make_array(array)(context, builder, values).data

        def term(i: Any) -> Any:
            weight = context.cast(builder, builder.load(builder.gep(data, [i])), array.dtype, numba.float32)
            cell = builder.sext(builder.load(at(builder, cells, i, I64(1), 0, I32)), I64)
            row = builder.load(at(builder, panel, cell, I64(WORD), 0, floats), align=4)
            return builder.fmul(row, spread(builder, weight, WORD), flags=["contract"])

        add_terms(builder, start, stop, term, builder.inttoptr(out, ir.VectorType(F64, WORD).as_pointer()))

    return numba.void(values, *[numba.intp] * 5), generate
