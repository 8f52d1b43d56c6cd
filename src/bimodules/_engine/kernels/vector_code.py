"""Writing innermost loops in LLVM's vector language, where numba's own would not keep to registers."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic

I8, I16, I32, I64 = map(ir.IntType, (8, 16, 32, 64))
F32, F64 = ir.FloatType(), ir.DoubleType()

WORD = 64
"""Columns that are summed together in registers, and compared to give the bits of one word."""

SHORTEST_DOT = 32  # four AVX2 registers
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


@intrinsic
def prefetch(_: Any, address: Any, n_lines: Any) -> Any:
    """Start bringing some cache lines to the second-level cache. Unmapped addresses are harmless."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        with cgutils.for_range(builder, arguments[1]) as line:
            pointer = at(builder, arguments[0], line.index, I64(16), 0, I8)
            call(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, I32(0), I32(2), I32(1))

    return numba.void(numba.intp, numba.intp), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """Return the position of the lowest bit that is set."""
    return numba.int64(numba.int64), lambda _c, builder, _s, given: builder.cttz(given[0], ir.IntType(1)(1))


@intrinsic
def dot(_: Any, left: Any, right: Any, length: Any) -> Any:
    """Multiply two float32 vectors, given by address, of at least `SHORTEST_DOT` values.

    numba's own loop ends value by value, which on a few hundred values takes longer than all the rest.
    """

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        left, right, length = arguments
        floats, width = ir.VectorType(F32, SHORTEST_DOT), I64(SHORTEST_DOT)

        def products(start: Any) -> Any:
            sides = (
                builder.load(at(builder, vector, start, I64(1), 0, floats), align=4)
                for vector in (left, right)
            )
            return builder.fmul(*sides, flags=["contract"])

        # The last stretch overlaps the one before it, and counts only what is new.
        last, lanes = builder.sub(length, width), ir.VectorType(I32, SHORTEST_DOT)
        n_old = builder.trunc(builder.and_(builder.neg(length), I64(SHORTEST_DOT - 1)), I32)
        is_new = builder.icmp_signed(
            ">=", lanes([*range(SHORTEST_DOT)]), spread(builder, n_old, SHORTEST_DOT)
        )
        sums = cgutils.alloca_once_value(builder, builder.select(is_new, products(last), floats(None)))
        with cgutils.for_range_slice(builder, I64(0), last, width) as (start, _):
            builder.store(builder.fadd(builder.load(sums), products(start), flags=["contract"]), sums)
        total = builder.load(sums)
        while half := total.type.count // 2:
            picks = (ir.VectorType(I32, half)([*range(first, first + half)]) for first in (0, half))
            total = builder.fadd(*(builder.shuffle_vector(total, total, pick) for pick in picks))
        return builder.extract_element(total, I32(0))

    return numba.float32(*[numba.intp] * 3), generate
