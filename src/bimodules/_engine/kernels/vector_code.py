"""Writing innermost loops in LLVM's vector language, where numba's own would not keep to registers."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils

I16, I32, I64 = map(ir.IntType, (16, 32, 64))
F32, F64 = ir.FloatType(), ir.DoubleType()

WORD = 64
"""Columns that are summed together in registers, and compared to give the bits of one word."""

_RUN = 64  # terms in a float32 sum, whose error is then under 4e-6


def processor_features() -> frozenset[str]:
    """Return the features that the processor has and that numba compiles for, by LLVM's names."""
    config: Any = numba.config
    if config.DISABLE_JIT or not config.ENABLE_AVX or (config.CPU_NAME and config.CPU_FEATURES is None):
        return frozenset()
    try:
        present = frozenset(name for name, has in binding.get_host_cpu_features().items() if has)
    except RuntimeError:  # LLVM cannot read the features of every processor
        return frozenset()
    if config.CPU_FEATURES is None:
        return present
    return present & {name[1:] for name in config.CPU_FEATURES.split(",") if name.startswith("+")}


def aligned(shape: tuple[int, ...], dtype: Any) -> Any:
    """Make an empty array that starts on a cache line. numpy's do not, and loads across two are slower."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.empty(n_bytes + 64, dtype=np.uint8)
    return np.ndarray(shape, dtype, memory.data, -memory.ctypes.data % 64)


def at(builder: Any, address: Any, row: Any, width: Any, column: int, kind: Any) -> Any:
    """Point at an entry of a matrix of four-byte values."""
    index = builder.add(builder.mul(row, width), I64(column))
    return builder.inttoptr(builder.add(address, builder.mul(index, I64(4))), kind.as_pointer())


def spread(builder: Any, value: Any, lanes: int) -> Any:
    """Copy a value to every lane of a vector."""
    first_lane = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, I32(0))
    return builder.shuffle_vector(first_lane, first_lane, ir.VectorType(I32, lanes)(None))


def call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    """Call one of LLVM's intrinsics."""
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def add_terms(builder: Any, start: Any, stop: Any, term: Callable[[Any], Any], total: Any) -> None:
    """Add ``term(i)``, a word of floats, to the floats or doubles at `total`, in runs that round little."""
    floats = ir.VectorType(F32, WORD)
    partial = cgutils.alloca_once(builder, floats)
    with cgutils.for_range_slice(builder, start, stop, I64(_RUN)) as (first, _):
        last = builder.add(first, I64(_RUN))
        last = builder.select(builder.icmp_signed("<", last, stop), last, stop)
        builder.store(floats(None), partial)
        with cgutils.for_range_slice(builder, first, last, I64(1)) as (i, _):
            builder.store(builder.fadd(builder.load(partial), term(i), flags=["contract"]), partial)
        before = builder.load(total, align=4)
        builder.store(builder.fadd(before, builder.fpext(builder.load(partial), before.type)), total, align=4)


@contextmanager
def each_bit(builder: Any, word: Any) -> Iterator[Any]:
    """Loop over the positions of the bits that are set."""
    left = cgutils.alloca_once_value(builder, word)
    with cgutils.for_range(builder, builder.ctpop(word)):
        bits = builder.load(left)
        builder.store(builder.and_(bits, builder.sub(bits, I64(1))), left)
        yield builder.cttz(bits, ir.IntType(1)(1))
