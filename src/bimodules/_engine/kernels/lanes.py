"""A sparse row times a narrow dense panel, with the sums held in registers.

numba would keep an array of sums in memory. LLVM's vectors stay out of it, and suit any processor.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

_ROW_BYTES = 256  # eight AVX2 registers


def new_panel(n_rows: int, dtype: DTypeLike) -> NDArray[Any]:
    """Return zeros of the one width that a panel can have, with rows that start on cache lines."""
    flat = np.zeros(n_rows * _ROW_BYTES + 64, dtype=np.uint8)
    start = -flat.ctypes.data % 64
    return flat[start : start + n_rows * _ROW_BYTES].reshape(n_rows, _ROW_BYTES).view(dtype)


def _generator(*, squares: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        indices, values, panel, out = (
            context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 1, 4, 5)
        )
        number = signature.args[4].dtype
        i32, i64, width = ir.IntType(32), ir.IntType(64), 8 * _ROW_BYTES // number.bitwidth
        row = ir.VectorType(context.get_value_type(number), width)
        rows, out = (builder.bitcast(array, row.as_pointer()) for array in (panel, out))

        def multiply_add(first: Any, second: Any, third: Any) -> Any:
            return builder.fadd(builder.fmul(first, second, flags=["contract"]), third, flags=["contract"])

        sums = cgutils.alloca_once_value(builder, row(None))
        with cgutils.for_range(builder, arguments[3], start=arguments[2], intp=i64) as loop:
            index = builder.sext(builder.load(builder.gep(indices, [loop.index])), i64)
            value = builder.insert_element(row(None), builder.load(builder.gep(values, [loop.index])), i32(0))
            spread = builder.shuffle_vector(value, value, ir.VectorType(i32, width)(None))
            source = builder.load(builder.gep(rows, [index]), align=4)
            builder.store(multiply_add(spread, source, builder.load(sums)), sums)
        total = builder.load(sums)
        builder.store(
            multiply_add(total, total, builder.load(out, align=4)) if squares else total, out, align=4
        )

    return generate


@intrinsic
def combine(_: Any, indices: Any, values: Any, start: Any, stop: Any, panel: Any, out: Any) -> Any:
    """Set `out` to the sum of ``values[k] * panel[indices[k]]`` for k from `start` to `stop`."""
    return numba.void(indices, values, numba.int64, numba.int64, panel, out), _generator(squares=False)


@intrinsic
def add_squares(_: Any, indices: Any, values: Any, start: Any, stop: Any, panel: Any, out: Any) -> Any:
    """Add the squares of what `combine` gives to `out`."""
    return numba.void(indices, values, numba.int64, numba.int64, panel, out), _generator(squares=True)
