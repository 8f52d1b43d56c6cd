"""Single features by a whole side in 8-bit integers, which rule out nearly all pairs.

Each vector is rounded at a scale of its own, and the length of what rounding took from it is measured. With
errors e and f, a pair's r is within e + (1 + e) f of the integers' answer. That is about 0.025, too coarse to
report, so each pair that might reach its cutoff is multiplied again in float32. Sums over sets would leave
too many in doubt, and use 16 bits.

As in `integers`, a 32-bit lane holds a short run of coordinates, here four. AVX2 sums them in two 16-bit
halves, so each half is given a stretch of coordinates over which Cauchy-Schwarz keeps it in range.
"""

from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._runtime.jit import lean_kernel
from ..core.arrays import Counts, Floats32, Indices
from .hits import RawHits, Records
from .vector_code import F32, I8, I16, I32, I64, WORD, aligned, at, call, lowest_bit, prefetch, spread

ROW_PANEL = 4
_LANES, _TARGET_PANEL = 8, 16
_TILE = 192
_MAX_STEPS = 18
# The largest coordinate, and the greatest length of a stretch. Targets are stored plus 128, as the
# instruction wants one side unsigned. 2 * 64 * 255 and 140 * 234 both fit in int16.
_ROW_LIMITS, _TARGET_LIMITS, _OFFSET = (64, 140), (127, 234), 128
_FLOAT32_SLACK = 1e-4
_PIECE_VALUES = 2**16
_TRIAL_SIZE = 256
_MAX_SHARE_IN_DOUBT = 0.03


class _Rounded(NamedTuple):
    values: NDArray[np.int8]
    """Vectors by chunks by steps by four coordinates: two of each of the chunk's two stretches."""
    units: Floats32
    errors: Floats32


def _round(vectors: Floats32, multiple: int, largest: int, longest: int) -> _Rounded:
    """Round the vectors, and pad them with zero vectors to a multiple."""
    (n_vectors, n_dims), n_padded = vectors.shape, -(-len(vectors) // multiple) * multiple
    n_chunks = -(-n_dims // (4 * _MAX_STEPS))
    n_steps = -(-n_dims // (4 * n_chunks))
    padded = np.zeros((n_padded, 4 * n_chunks * n_steps), dtype=np.float32)
    padded[:n_vectors, :n_dims] = vectors
    stretches = padded.reshape(n_padded, 2 * n_chunks, 2 * n_steps)
    lengths = np.sqrt(np.einsum("ijk,ijk->ij", stretches, stretches).max(axis=1))
    # Rounding lengthens a stretch by at most half a unit in each coordinate.
    room = np.float32(longest - 0.01 - np.sqrt(2 * n_steps) / 2)
    units = np.maximum(np.abs(padded).max(axis=1) / largest, lengths / room)
    units[n_vectors:] = 1
    padded *= 1 / units[:, None]
    whole = np.rint(padded)
    padded -= whole
    errors = units * np.sqrt(np.einsum("ij,ij->i", padded, padded))
    pairs = whole.astype(np.int8).view(np.int16).reshape(n_padded, n_chunks, 2, n_steps)
    values = np.stack([pairs[:, :, 0], pairs[:, :, 1]], axis=-1).view(np.int8)
    return _Rounded(values, units, errors)


def _interleave(lanes: Any, width: int) -> Indices:
    """Turn vectors by chunks by steps into panels by chunks by steps by vectors."""
    panels = aligned((len(lanes) // width, *lanes.shape[1:], width), np.int32)
    panels[:] = np.moveaxis(lanes.reshape(-1, width, *lanes.shape[1:]), 1, -1)
    return panels


class CoarseRows(NamedTuple):
    """The single features of some sets, in order, ready to be scored."""

    vectors: Floats32
    members: Indices
    cutoffs: Floats32
    panels: Indices
    """Each chunk begins with what cancels the targets' offset."""
    limits: Floats32
    """By row, a and b: a pair is in doubt if ``a * |sum| * target's unit + target's error >= b``."""

    @classmethod
    def of(cls, vectors: Floats32, members: Indices, cutoffs: Floats32) -> "CoarseRows":
        """Round ``vectors[members]``."""
        panels, limits = [], []
        step = ROW_PANEL * max(1, _PIECE_VALUES // (ROW_PANEL * vectors.shape[1]))
        for start in range(0, len(members), step):
            own = members[start : start + step]
            values, units, errors = _round(vectors[own], ROW_PANEL, *_ROW_LIMITS)
            sums = np.einsum("ijkl->ijl", values.astype(np.int32))
            # This wraps around, and so do the sums on their way. Only their ends need be in range.
            starts = (-_OFFSET * (sums[..., ::2] + sums[..., 1::2])).astype(np.int16, order="C")
            lanes = np.concatenate([starts.view(np.int32), values.view(np.int32)[..., 0]], axis=2)
            panels.append(_interleave(lanes, ROW_PANEL))
            bars = np.full(len(units), np.inf, dtype=np.float32)
            bars[: len(own)] = np.sqrt(cutoffs[start : start + step]) - _FLOAT32_SLACK
            limits.append(np.column_stack([units, bars - errors]) / (1 + errors[:, None]))
        return cls(vectors, members, cutoffs, np.concatenate(panels), np.concatenate(limits))

    def score(self, panels: Counts, shard: Floats32, first: int, limit: int) -> RawHits:
        """Score a run of the panels against a shard, as `scoring.score` does."""
        records = Records(min(limit, ROW_PANEL * len(panels) * len(shard)))
        self._screen(int(panels[0]), int(panels[-1]) + 1, shard, first, records)
        return records.hits()

    def _screen(self, start: int, stop: int, shard: Floats32, first: int, records: Records) -> int:
        n_in_doubt = np.zeros(1, dtype=np.int64)
        for left in range(0, len(shard), _TILE):
            part = shard[left : left + _TILE]
            values, units, errors = _round(part, _TARGET_PANEL, *_TARGET_LIMITS)
            errors[len(part) :] = np.nan  # never in doubt
            unsigned = values.view(np.uint8) ^ np.uint8(_OFFSET)
            targets = _interleave(unsigned.view(np.int32)[..., 0], _TARGET_PANEL), units, errors
            records.fill(_screen_tile, *self, start, stop, part, *targets, first + left, n_in_doubt)
        return int(n_in_doubt[0])


def pays(vectors: Floats32, members: Indices, cutoffs: Floats32, targets: Floats32) -> bool:
    """Try some rows on these targets. Heavy tails or broad signal would leave too many pairs in doubt."""
    some = slice(None, None, max(1, len(members) // _TRIAL_SIZE))
    rows = CoarseRows.of(vectors, members[some].copy(), cutoffs[some].copy())
    n_pairs = len(rows.members) * len(targets)
    return rows._screen(0, len(rows.panels), targets, 0, Records(n_pairs)) <= _MAX_SHARE_IN_DOUBT * n_pairs


@lean_kernel
def _screen_tile(
    vectors: Floats32,
    members: Indices,
    cutoffs: Floats32,
    panels: Indices,
    limits: Floats32,
    start: int,
    stop: int,
    shard: Floats32,
    targets: Indices,
    units: Floats32,
    errors: Floats32,
    first: int,
    n_in_doubt: Counts,
    found: Indices,
    n_found: int,
) -> int:
    n_lines = vectors.strides[0] // (64 * len(targets)) + 1
    for i in range(start, stop):
        for j in range(len(targets)):
            # Nearly every row has a pair in doubt, and would wait for its float32 values.
            for ahead in range((i + 1) * ROW_PANEL, (i + 2) * ROW_PANEL):
                if ahead < len(members):
                    prefetch(
                        vectors.ctypes.data + members[ahead] * vectors.strides[0] + 64 * j * n_lines, n_lines
                    )
            in_doubt = _block(
                panels.ctypes.data + i * panels.strides[0],
                limits.ctypes.data + i * ROW_PANEL * limits.strides[0],
                targets.ctypes.data + j * targets.strides[0],
                units.ctypes.data + j * _TARGET_PANEL * 4,
                errors.ctypes.data + j * _TARGET_PANEL * 4,
                targets.shape[1],
                targets.shape[2],
            )
            if n_found + WORD > len(found):
                return n_found
            while in_doubt:
                bit = lowest_bit(in_doubt)
                in_doubt &= in_doubt - 1
                n_in_doubt[0] += 1
                owner, target = i * ROW_PANEL + bit // _TARGET_PANEL, j * _TARGET_PANEL + bit % _TARGET_PANEL
                row, r = members[owner], np.float32(0)
                for k in range(shard.shape[1]):
                    r += vectors[row, k] * shard[target, k]
                square = np.float32(r * r)
                found[n_found, 0], found[n_found, 1] = owner, first + target
                found[n_found, 2] = square.view(np.int32)
                n_found += square >= cutoffs[owner]
    return n_found


@intrinsic
def _block(
    _: Any, rows: Any, limits: Any, targets: Any, units: Any, errors: Any, n_chunks: Any, n_steps: Any
) -> Any:
    """Return a bit for each pair of a panel of rows and a panel of targets that is in doubt."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        rows, limits, targets, units, errors, n_chunks, n_steps = arguments
        floats, word = ir.VectorType(F32, _LANES), I64(0)
        for (r, v), total in _dot_products(builder, rows, targets, n_chunks, n_steps).items():
            a, b = (
                spread(builder, builder.load(at(builder, limits, I64(r), I64(2), i, F32)), _LANES)
                for i in (0, 1)
            )
            unit, error = (
                builder.load(at(builder, own, I64(v), I64(_LANES), 0, floats), align=4)
                for own in (units, errors)
            )
            size = call(builder, "llvm.fabs.v8f32", floats, builder.sitofp(total, floats))
            highest = call(builder, "llvm.fmuladd.v8f32", floats, builder.fmul(size, unit), a, error)
            bits = builder.zext(builder.bitcast(builder.fcmp_ordered(">=", highest, b), I8), I64)
            word = builder.or_(word, builder.shl(bits, I64(r * _TARGET_PANEL + v * _LANES)))
        return word

    return numba.int64(*[numba.intp] * 7), generate


def _dot_products(
    builder: Any, rows: Any, targets: Any, n_chunks: Any, n_steps: Any
) -> dict[tuple[int, int], Any]:
    """Write the part that is AVX2's own. It gives, by row and register of targets, the sums in int32."""
    lanes, halves, quarters = (ir.VectorType(kind, 256 // kind.width) for kind in (I32, I16, I8))
    cells = [(r, v) for r in range(ROW_PANEL) for v in range(_TARGET_PANEL // _LANES)]
    totals = {cell: cgutils.alloca_once_value(builder, lanes(None)) for cell in cells}

    def row(step: Any, r: int, kind: Any) -> Any:
        lane = builder.load(at(builder, rows, step, I64(ROW_PANEL), r, I32))
        return builder.bitcast(spread(builder, lane, _LANES), kind)

    with cgutils.for_range(builder, n_chunks) as chunk:
        first = builder.mul(chunk.index, n_steps)
        head = builder.add(first, chunk.index)
        sums = {(r, v): cgutils.alloca_once_value(builder, row(head, r, halves)) for r, v in cells}
        with cgutils.for_range(builder, n_steps) as step:
            left, right = builder.add(builder.add(head, I64(1)), step.index), builder.add(first, step.index)
            unsigned = [
                builder.load(at(builder, targets, right, I64(_TARGET_PANEL), v * _LANES, quarters), align=4)
                for v in range(_TARGET_PANEL // _LANES)
            ]
            for r, v in cells:
                products = call(
                    builder, "llvm.x86.avx2.pmadd.ub.sw", halves, unsigned[v], row(left, r, quarters)
                )
                builder.store(builder.add(builder.load(sums[r, v]), products), sums[r, v])
        for cell in cells:
            widened = call(
                builder, "llvm.x86.avx2.pmadd.wd", lanes, builder.load(sums[cell]), halves([1] * 16)
            )
            total = builder.add(builder.load(totals[cell]), widened)
            builder.store(total, totals[cell])
    return {cell: builder.load(totals[cell]) for cell in cells}
