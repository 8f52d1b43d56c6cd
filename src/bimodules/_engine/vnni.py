"""Correlations in 16-bit integers, on processors with AVX-512 VNNI (AMD since Zen 4, Intel since Ice Lake).

One instruction there does 32 integer multiply-adds in the time of 16 float ones. No BLAS that numpy ships
offers this, so the innermost block is written in LLVM's vector language. The rest is plain numba.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._runtime.jit import kernel
from ..core.arrays import Floats32

SCALE = 32767
"""Unit vectors are rounded at this scale. By Cauchy-Schwarz no sum of products then leaves int32."""

# A block of 8 rows by 3 vectors of 16 targets takes 24 of the 32 registers.
_LANES, _VECTORS = 16, 3
ROW_PANEL, TARGET_PANEL = 8, _VECTORS * _LANES

Panels = NDArray[np.int32]


def available() -> bool:
    """Say whether numba compiles for this processor, and the processor has the instruction."""
    config: Any = numba.config
    if config.CPU_NAME or config.CPU_FEATURES is not None or config.DISABLE_JIT or not config.ENABLE_AVX:
        return False
    try:
        return bool(binding.get_host_cpu_features().get("avx512vnni"))
    except RuntimeError:  # LLVM cannot read the features of every processor
        return False


@kernel
def pack(vectors: Floats32, which: NDArray[np.int32], width: int) -> Panels:
    """Round these vectors and interleave `width` at a time, two coordinates to an int32."""
    n_dims = vectors.shape[1]
    panels = np.zeros((-(-len(which) // width), (n_dims + 1) // 2, width), dtype=np.int32)
    rounded = np.zeros(2 * panels.shape[1], dtype=np.int16)
    pairs = rounded.view(np.int32)
    for i in range(len(which)):
        vector, column = vectors[which[i]], panels[i // width, :, i % width]
        for k in range(n_dims):
            rounded[k] = np.int32(np.rint(vector[k] * np.float32(SCALE)))
        for k in range(len(pairs)):
            column[k] = pairs[k]
    return panels


@kernel
def squares(rows: Panels, targets: Panels, out: Floats32) -> None:
    """Write the squared dot products of packed rows and packed targets to the top left of `out`."""
    for j in range(len(targets)):
        for i in range(len(rows)):
            corner = out.ctypes.data + i * ROW_PANEL * out.strides[0] + j * TARGET_PANEL * out.itemsize
            _block(rows[i].ctypes.data, targets[j].ctypes.data, rows.shape[1], corner, out.shape[1])


@intrinsic
def _block(_: Any, rows: Any, targets: Any, depth: Any, out: Any, out_width: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        rows, targets, depth, out, out_width = arguments
        i32, i64 = ir.IntType(32), ir.IntType(64)
        integers, floats = ir.VectorType(i32, _LANES), ir.VectorType(ir.FloatType(), _LANES)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(integers, [integers] * 3), "llvm.x86.avx512.vpdpwssd.512"
        )

        def at(address: Any, row: Any, width: Any, column: int, kind: Any) -> Any:
            """Point at an entry of a matrix of four-byte values."""
            index = builder.add(builder.mul(row, width), i64(column))
            return builder.inttoptr(builder.add(address, builder.mul(index, i64(4))), kind.as_pointer())

        cells = [(r, v) for r in range(ROW_PANEL) for v in range(_VECTORS)]
        sums = {cell: cgutils.alloca_once_value(builder, integers(None)) for cell in cells}
        with cgutils.for_range(builder, depth) as loop:
            right = [
                builder.load(at(targets, loop.index, i64(TARGET_PANEL), v * _LANES, integers), align=4)
                for v in range(_VECTORS)
            ]
            for r, v in cells:
                pair = builder.load(at(rows, loop.index, i64(ROW_PANEL), r, i32))
                first_lane = builder.insert_element(integers(None), pair, i32(0))
                left = builder.shuffle_vector(first_lane, first_lane, integers(None))
                builder.store(
                    builder.call(multiply_add, [builder.load(sums[r, v]), left, right[v]]), sums[r, v]
                )
        for r, v in cells:
            value = builder.fmul(
                builder.sitofp(builder.load(sums[r, v]), floats), floats([SCALE**-2] * _LANES)
            )
            builder.store(builder.fmul(value, value), at(out, i64(r), out_width, v * _LANES, floats), align=4)

    return numba.void(*[numba.intp] * 5), generate
