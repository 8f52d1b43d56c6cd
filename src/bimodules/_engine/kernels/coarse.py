"""Single features by a whole side in 8-bit integers, which rule out nearly all pairs.

Each vector is rounded at a scale of its own, and the length of what rounding took from it is measured. With
errors e and f, a pair's r is within e + (1 + e) f of the integers' answer. That is about 0.02, too coarse to
report, so each pair that might reach its cutoff is multiplied again in float32. Sums over sets would leave
too many borderline, and use 16 bits.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._runtime.jit import lean_kernel
from ...core.arrays import Counts, Floats32, Indices
from . import coarse_blocks
from .coarse_blocks import OFFSET, Instructions, mark_borderline
from .hits import RawHits, Records
from .vector_code import WORD, aligned, dot, lowest_bit, prefetch

_FLOAT32_SLACK = 1e-4  # far more than float32 rounds the limits by
_PIECE_VALUES = 2**16  # 256 kB of float32, which stay in cache
_TRIAL_SIZE = 256  # rows, which by a tile of targets make 100,000 pairs
_MAX_SHARE_BORDERLINE = 0.03  # beyond this, multiplying them again costs what 8 bits save


class _Rounded(NamedTuple):
    values: NDArray[np.int8]
    """Vectors by chunks by steps by four coordinates, which come in equal shares from a chunk's stretches."""
    units: Floats32
    errors: Floats32


def _round(kind: Instructions, vectors: Floats32, multiple: int, largest: int, longest: int) -> _Rounded:
    """Round the vectors, and pad them with zero vectors to a multiple."""
    (n_vectors, n_dims), n_padded = vectors.shape, -(-len(vectors) // multiple) * multiple
    n_chunks = -(-n_dims // (4 * kind.max_steps))
    n_steps = -(-n_dims // (4 * n_chunks))
    padded = np.zeros((n_padded, 4 * n_chunks * n_steps), dtype=np.float32)
    padded[:n_vectors, :n_dims] = vectors
    stretches = padded.reshape(n_padded, kind.n_sums * n_chunks, -1)
    lengths = np.sqrt(np.einsum("ijk,ijk->ij", stretches, stretches).max(axis=1))
    # Rounding lengthens a stretch by at most half a unit in each coordinate.
    room = np.float32(longest - 0.01 - np.sqrt(stretches.shape[2]) / 2)
    units = np.maximum(np.abs(padded).max(axis=1) / largest, lengths / room)
    units[n_vectors:] = 1
    padded *= 1 / units[:, None]
    whole = np.rint(padded)
    padded -= whole
    errors = units * np.sqrt(np.einsum("ij,ij->i", padded, padded))
    shares = whole.astype(np.int8).view(_sum_type(kind)).reshape(n_padded, n_chunks, kind.n_sums, n_steps)
    values = np.stack(list(np.moveaxis(shares, 2, 0)), axis=-1).view(np.int8)
    return _Rounded(values, units, errors)


def _sum_type(kind: Instructions) -> np.dtype[Any]:
    return np.dtype(f"i{4 // kind.n_sums}")


def _interleave(lanes: Any, width: int) -> Indices:
    """Turn vectors by chunks by steps into panels by chunks by steps by vectors."""
    panels = aligned((len(lanes) // width, *lanes.shape[1:], width), np.int32)
    panels[:] = np.moveaxis(lanes.reshape(-1, width, *lanes.shape[1:]), 1, -1)
    return panels


class CoarseRows(NamedTuple):
    """The single features of some sets, in order, ready to be scored."""

    kind: Instructions
    vectors: Floats32
    members: Indices
    cutoffs: Floats32
    panels: Indices
    """Each chunk begins with what cancels the targets' offset."""
    limits: Floats32
    """By row, a and b: a pair is borderline if ``a * |sum| * target's unit + target's error >= b``."""

    @classmethod
    def of(cls, vectors: Floats32, members: Indices, cutoffs: Floats32) -> "CoarseRows":
        """Round ``vectors[members]``, which must be `SHORTEST_DOT` long or more."""
        kind, panels, limits = coarse_blocks.BEST, [], []
        step = kind.rows * max(1, _PIECE_VALUES // (kind.rows * vectors.shape[1]))
        for start in range(0, len(members), step):
            some = members[start : start + step]
            values, units, errors = _round(kind, vectors[some], kind.rows, *kind.row_limits)
            sums = np.einsum("ijkl->ijl", values.astype(np.int32))
            sums = sums.reshape(*sums.shape[:2], kind.n_sums, -1).sum(axis=3)
            # This wraps around, and so do the sums on their way. Only their ends need be in range.
            starts = (-OFFSET * sums).astype(_sum_type(kind), order="C")
            lanes = np.concatenate([starts.view(np.int32), values.view(np.int32)[..., 0]], axis=2)
            panels.append(_interleave(lanes, kind.rows))
            thresholds = np.full(len(units), np.inf, dtype=np.float32)
            thresholds[: len(some)] = np.sqrt(cutoffs[start : start + step]) - _FLOAT32_SLACK
            limits.append(np.column_stack([units, thresholds - errors]) / (1 + errors[:, None]))
        return cls(
            kind,
            np.ascontiguousarray(vectors),
            members,
            cutoffs,
            np.concatenate(panels),
            np.concatenate(limits),
        )

    def score(self, panels: Counts, shard: Floats32, first: int, limit: int) -> RawHits:
        """Score a run of the panels against a shard, as `scoring.score` does."""
        records = Records(min(limit, self.kind.rows * len(panels) * len(shard)))
        self._screen(int(panels[0]), int(panels[-1]) + 1, shard, first, records)
        return records.hits()

    def _screen(self, start: int, stop: int, shard: Floats32, first: int, records: Records) -> int:
        kind, n_borderline = self.kind, np.zeros(1, dtype=np.int64)
        room = np.empty(kind.rows, dtype=np.int64), np.empty((kind.rows * kind.tile, 2), dtype=np.int32)
        for left in range(0, len(shard), kind.tile):
            part = np.ascontiguousarray(shard[left : left + kind.tile])
            values, units, errors = _round(kind, part, kind.target_panel, *kind.target_limits)
            errors[len(part) :] = np.nan  # never borderline
            unsigned = values.view(np.uint8) ^ np.uint8(OFFSET)
            targets = _interleave(unsigned.view(np.int32)[..., 0], kind.target_panel), units, errors
            records.fill(
                _screen_tile, *self[1:], start, stop, part, *targets, first + left, *room, n_borderline
            )
        return int(n_borderline[0])


def pays(vectors: Floats32, members: Indices, cutoffs: Floats32, targets: Floats32) -> bool:
    """Try some rows on these targets. Heavy tails or broad signal would leave too many pairs borderline."""
    some = slice(None, None, max(1, len(members) // _TRIAL_SIZE))
    rows = CoarseRows.of(vectors, members[some].copy(), cutoffs[some].copy())
    n_pairs = len(rows.members) * len(targets)
    return rows._screen(0, len(rows.panels), targets, 0, Records(n_pairs)) <= _MAX_SHARE_BORDERLINE * n_pairs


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
    words: Counts,
    pairs: Indices,
    n_borderline: Counts,
    found: Indices,
    n_found: int,
) -> int:
    height, width = panels.shape[3], targets.shape[3]
    n_lines = vectors.strides[0] // (64 * len(targets)) + 1
    for i in range(start, stop):
        n_pairs = 0
        for j in range(len(targets)):
            # Nearly every row has a borderline pair, and would wait for its float32 values.
            for ahead in range((i + 1) * height, (i + 2) * height):
                if ahead < len(members):
                    prefetch(
                        vectors.ctypes.data + members[ahead] * vectors.strides[0] + 64 * j * n_lines, n_lines
                    )
            mark_borderline(
                height,
                panels.ctypes.data + i * panels.strides[0],
                limits.ctypes.data + i * height * limits.strides[0],
                targets.ctypes.data + j * targets.strides[0],
                units.ctypes.data + j * width * 4,
                errors.ctypes.data + j * width * 4,
                targets.shape[1],
                targets.shape[2],
                words.ctypes.data,
            )
            for row in range(height):
                word = words[row]
                while word:
                    pairs[n_pairs, 0], pairs[n_pairs, 1] = i * height + row, j * width + lowest_bit(word)
                    n_pairs += 1
                    word &= word - 1
        # In a loop of their own, these products overlap in the processor.
        for k in range(n_pairs):
            if n_found + WORD > len(found):
                return n_found
            owner, target = pairs[k, 0], pairs[k, 1]
            r = dot(
                vectors.ctypes.data + members[owner] * vectors.strides[0],
                shard.ctypes.data + target * shard.strides[0],
                shard.shape[1],
            )
            square = np.float32(r * r)
            found[n_found, 0], found[n_found, 1] = owner, first + target
            found[n_found, 2] = square.view(np.int32)
            n_found += square >= cutoffs[owner]
        n_borderline[0] += n_pairs
    return n_found
