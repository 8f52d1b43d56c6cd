"""The innermost loops of `coarse`: a panel of rows by a panel of targets, for each kind of processor.

As in `integers`, a 32-bit lane holds a short run of coordinates, here four, and a block of sums stays in
registers. The instructions want one side unsigned, so targets are stored plus `OFFSET`, and each chunk of a
row begins with what cancels that.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from .vector_code import F32, I8, I16, I32, I64, at, call, processor_features, spread

OFFSET = 128


class Instructions(NamedTuple):
    """How a kind of processor multiplies bytes: in blocks of `rows` by `vectors` registers of targets."""

    feature: str
    lanes: int
    rows: int
    vectors: int
    tile: int
    """The targets that are rounded at once. With their float32 values they stay in the second-level cache."""
    n_sums: int
    """The sums that share a lane. Each is over a *stretch* of a chunk's coordinates."""
    max_steps: int
    """In a chunk, after which the sums are widened to 32 bits."""
    row_limits: tuple[int, int]
    """The largest coordinate, and the greatest length of a stretch."""
    target_limits: tuple[int, int]
    multiply_add: Callable[[Any, Any, Any, Any], Any]
    widen: Callable[[Any, Any], Any]

    @property
    def target_panel(self) -> int:
        """The targets in a block."""
        return self.lanes * self.vectors


def _vpdpbusd(builder: Any, total: Any, unsigned: Any, signed: Any) -> Any:
    return call(builder, "llvm.x86.avx512.vpdpbusd.512", total.type, total, unsigned, signed)


def _vpmaddubsw(builder: Any, total: Any, unsigned: Any, signed: Any) -> Any:
    sides = (builder.bitcast(side, ir.VectorType(I8, 32)) for side in (unsigned, signed))
    return builder.add(total, call(builder, "llvm.x86.avx2.pmadd.ub.sw", total.type, *sides))


def _add_halves(builder: Any, sums: Any) -> Any:
    return call(builder, "llvm.x86.avx2.pmadd.wd", ir.VectorType(I32, 8), sums, sums.type([1] * 16))


# By Cauchy-Schwarz the product of the two lengths bounds a sum. 46,340² fits in int32.
VNNI = Instructions(
    "avx512vnni", 16, 8, 3, 384, 1, 512, (127, 46_340), (127, 46_340), _vpdpbusd, lambda _, s: s
)
# 140 * 234 fits in int16, and so does 2 * 64 * 255, the two products that one step adds.
AVX2 = Instructions("avx2", 8, 4, 2, 192, 2, 18, (64, 140), (127, 234), _vpmaddubsw, _add_halves)
AVAILABLE = [kind for kind in (VNNI, AVX2) if kind.feature in processor_features()]
BEST = AVAILABLE[0] if AVAILABLE else AVX2


@intrinsic
def mark_borderline(
    _: Any,
    n_rows: Any,
    rows: Any,
    limits: Any,
    targets: Any,
    units: Any,
    errors: Any,
    n_chunks: Any,
    n_steps: Any,
    out: Any,
) -> Any:
    """Write a word for each row of a panel, with a bit for each target of a panel that is borderline.

    Arrays are given by address. The number of rows tells for which instructions they are laid out.
    """

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        n_rows, rows, limits, targets, units, errors, n_chunks, n_steps, out = arguments
        for kind in AVAILABLE:
            with builder.if_then(builder.icmp_signed("==", n_rows, I64(kind.rows))):
                totals = _dot_products(kind, builder, rows, targets, n_chunks, n_steps)
                _compare(kind, builder, totals, limits, units, errors, out)

    return numba.void(*[numba.intp] * 9), generate


def _dot_products(
    kind: Instructions, builder: Any, rows: Any, targets: Any, n_chunks: Any, n_steps: Any
) -> dict[tuple[int, int], Any]:
    """Return the sums in int32, by row and register of targets."""
    lanes = ir.VectorType(I32, kind.lanes)
    narrow = ir.VectorType({1: I32, 2: I16}[kind.n_sums], kind.lanes * kind.n_sums)
    cells = [(r, v) for r in range(kind.rows) for v in range(kind.vectors)]
    totals = {cell: cgutils.alloca_once_value(builder, lanes(None)) for cell in cells}

    def row(step: Any, r: int) -> Any:
        return spread(builder, builder.load(at(builder, rows, step, I64(kind.rows), r, I32)), kind.lanes)

    with cgutils.for_range(builder, n_chunks) as chunk:
        first = builder.mul(chunk.index, n_steps)
        head = builder.add(first, chunk.index)
        sums = {
            (r, v): cgutils.alloca_once_value(builder, builder.bitcast(row(head, r), narrow))
            for r, v in cells
        }
        with cgutils.for_range(builder, n_steps) as step:
            left, right = builder.add(builder.add(head, I64(1)), step.index), builder.add(first, step.index)
            width = I64(kind.target_panel)
            unsigned = [
                builder.load(at(builder, targets, right, width, v * kind.lanes, lanes), align=4)
                for v in range(kind.vectors)
            ]
            for r, v in cells:
                total = kind.multiply_add(builder, builder.load(sums[r, v]), unsigned[v], row(left, r))
                builder.store(total, sums[r, v])
        for cell in cells:
            widened = kind.widen(builder, builder.load(sums[cell]))
            builder.store(builder.add(builder.load(totals[cell]), widened), totals[cell])
    return {cell: builder.load(totals[cell]) for cell in cells}


def _compare(
    kind: Instructions,
    builder: Any,
    totals: dict[tuple[int, int], Any],
    limits: Any,
    units: Any,
    errors: Any,
    out: Any,
) -> None:
    floats, suffix = ir.VectorType(F32, kind.lanes), f"v{kind.lanes}f32"
    for r in range(kind.rows):
        a, b = (
            spread(builder, builder.load(at(builder, limits, I64(r), I64(2), i, F32)), kind.lanes)
            for i in (0, 1)
        )
        word = I64(0)
        for v in range(kind.vectors):
            unit, error = (
                builder.load(at(builder, array, I64(v), I64(kind.lanes), 0, floats), align=4)
                for array in (units, errors)
            )
            size = call(builder, f"llvm.fabs.{suffix}", floats, builder.sitofp(totals[r, v], floats))
            highest = call(builder, f"llvm.fmuladd.{suffix}", floats, builder.fmul(size, unit), a, error)
            bits = builder.bitcast(builder.fcmp_ordered(">=", highest, b), ir.IntType(kind.lanes))
            word = builder.or_(word, builder.shl(builder.zext(bits, I64), I64(v * kind.lanes)))
        builder.store(word, at(builder, out, I64(r), I64(2), 0, I64))
