"""Correlations in 16-bit integers, on processors with AVX2 or AVX-512 VNNI.

One instruction there does twice as many integer multiply-adds as float ones, which no BLAS that numpy ships
offers. Coordinates are packed so that a 32-bit lane holds a short run of them. A block of sums stays in
registers, and each step adds to every lane the dot product of a row's run and a target's. Processors differ
only in their `Instructions`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ..._runtime.jit import lean_kernel
from ...core.arrays import Floats32, Indices
from .vector_code import F32, I16, I32, I64, aligned, at, call, processor_features, spread

SCALE = 32767
"""Unit vectors are rounded at this scale. By Cauchy-Schwarz no sum of products then leaves int32."""
ROW_PANEL = 8  # a multiple of every processor's block of rows

Panels = NDArray[np.int32]
"""Panels, by pairs of coordinates, by the vectors of a panel."""


class Instructions(NamedTuple):
    """How a kind of processor multiplies: in blocks of `rows` by `vectors` registers of `lanes` targets."""

    feature: str
    lanes: int
    rows: int
    vectors: int
    multiply_add: Callable[[Any, Any, Any, Any], Any]

    @property
    def target_panel(self) -> int:
        """The targets in a block."""
        return self.lanes * self.vectors


def _vpdpwssd(builder: Any, total: Any, left: Any, right: Any) -> Any:
    return call(builder, "llvm.x86.avx512.vpdpwssd.512", total.type, total, left, right)


def _vpmaddwd(builder: Any, total: Any, left: Any, right: Any) -> Any:
    pairs = (builder.bitcast(side, ir.VectorType(I16, 16)) for side in (left, right))
    return builder.add(total, call(builder, "llvm.x86.avx2.pmadd.wd", total.type, *pairs))


VNNI = Instructions("avx512vnni", 16, 8, 3, _vpdpwssd)  # 24 of the 32 registers
AVX2 = Instructions("avx2", 8, 4, 2, _vpmaddwd)  # 8 of the 16, as the products need some too
AVAILABLE = [kind for kind in (VNNI, AVX2) if kind.feature in processor_features()]
BEST = AVAILABLE[0] if AVAILABLE else AVX2
TARGET_PANEL = BEST.target_panel


def pack(vectors: Floats32, which: Indices, width: int) -> Panels:
    """Round these vectors and interleave `width` at a time, two coordinates to an int32."""
    panels = aligned((-(-len(which) // width), (vectors.shape[1] + 1) // 2, width), np.int32)
    panels[-1:] = 0
    rounded = np.zeros(2 * panels.shape[1], dtype=np.int16)
    pack_into(vectors, which, panels, rounded, rounded.view(np.int32))
    return panels


@lean_kernel
def pack_into(vectors: Floats32, which: Indices, panels: Panels, rounded: Any, pairs: Indices) -> None:
    """Do the work of `pack`. `rounded` is zeroed room for one vector, and `pairs` is the same memory."""
    width = panels.shape[2]
    for i in range(len(which)):
        row, panel, column = which[i], i // width, i % width
        for k in range(vectors.shape[1]):
            rounded[k] = np.int32(np.rint(vectors[row, k] * np.float32(SCALE)))
        for k in range(len(pairs)):
            panels[panel, k, column] = pairs[k]


def write_squares(kind: Instructions, _context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
    """Write the code of `squares` for a kind of processor."""
    rows, n_row_panels, targets, n_target_panels, depth, out, out_width = arguments

    def moved(address: Any, panel: Any, stride: Any) -> Any:
        return builder.add(address, builder.mul(builder.mul(panel, stride), I64(4)))

    with cgutils.for_range(builder, n_target_panels) as j, cgutils.for_range(builder, n_row_panels) as i:
        left = moved(rows, i.index, builder.mul(depth, I64(ROW_PANEL)))
        right = moved(targets, j.index, builder.mul(depth, I64(kind.target_panel)))
        corner = moved(out, i.index, builder.mul(out_width, I64(ROW_PANEL)))
        corner = moved(corner, j.index, I64(kind.target_panel))
        for top in range(0, ROW_PANEL, kind.rows):
            write_block(kind, builder, top, left, right, depth, corner, out_width)


def write_block(
    kind: Instructions, builder: Any, top: int, rows: Any, targets: Any, depth: Any, out: Any, out_width: Any
) -> None:
    """Write the code for the rows of a panel from `top` on, by a panel of targets."""
    integers, floats = ir.VectorType(I32, kind.lanes), ir.VectorType(F32, kind.lanes)
    cells = [(r, v) for r in range(top, top + kind.rows) for v in range(kind.vectors)]
    sums = {cell: cgutils.alloca_once_value(builder, integers(None)) for cell in cells}
    with cgutils.for_range(builder, depth) as loop:
        width = I64(kind.target_panel)
        right = [
            builder.load(at(builder, targets, loop.index, width, v * kind.lanes, integers), align=4)
            for v in range(kind.vectors)
        ]
        for r, v in cells:
            pair = builder.load(at(builder, rows, loop.index, I64(ROW_PANEL), r, I32))
            left = spread(builder, pair, kind.lanes)
            builder.store(kind.multiply_add(builder, builder.load(sums[r, v]), left, right[v]), sums[r, v])
    for r, v in cells:
        value = builder.sitofp(builder.load(sums[r, v]), floats)
        value = builder.fmul(value, floats([SCALE**-2] * kind.lanes))
        square = builder.fmul(value, value)
        builder.store(square, at(builder, out, I64(r), out_width, v * kind.lanes, floats), align=4)


@intrinsic
def squares(
    _: Any, rows: Any, n_rows: Any, targets: Any, n_targets: Any, depth: Any, out: Any, out_width: Any
) -> Any:
    """Write the squared dot products of so many panels of rows and of targets, all given by address."""
    return numba.void(*[numba.intp] * 7), partial(write_squares, BEST)
