"""Genotypes of many samples at two bits a call, from which standardised rows are built when needed.

Removing the covariates takes from each variant only a combination of a few vectors. So its row follows from
its calls and a few coefficients, for a sixteenth of the memory.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._runtime.jit import lean_kernel
from ..._runtime.scratch import page_out, scratch_map
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Hashes, Indices
from ...core.covariates import ResidualSpace
from ...core.standardise import SUMMARY, Recipe
from .protocol import MANY_SAMPLES, Advance, Source

Calls = NDArray[np.uint8]
"""Variants by samples: 0, 1, 2, or `_MISSING`."""

_MISSING = 3
_ROWS, _COLUMNS = 32, 2048  # half a megabyte of float64, which stays in the second-level cache


class NotGenotypesError(Exception):
    """A value is none of 0, 1, 2 and NaN."""


class Packed(NamedTuple):
    """Some variants. A byte holds one call from each quarter of the samples, so unpacking needs no gather."""

    codes: NDArray[np.uint8]
    means: Floats
    scales: Floats
    """What makes each variant's residual a unit vector."""
    along: Floats
    """The products of the centred calls with `ResidualSpace.reflectors`."""

    @classmethod
    def of(cls, block: Any, recipe: Recipe) -> tuple["Packed", np.ndarray[Any, Any]]:
        """Pack the tested variants of a samples-by-variants block, and summarise them all."""
        (n_samples, n_variants), space = block.shape, recipe.space
        rank, summary = n_samples - space.n_dims, np.zeros(n_variants, dtype=SUMMARY)
        codes = np.empty((n_variants, -(-n_samples // 4)), dtype=np.uint8)
        (means, squares), along = np.empty((2, n_variants)), np.empty((n_variants, rank))
        padded, centred = np.zeros((_ROWS, 4 * codes.shape[1]), np.uint8), np.empty((_ROWS, n_samples))
        for start in range(0, n_variants, _ROWS):
            part = slice(start, min(start + _ROWS, n_variants))
            calls, values = padded[: part.stop - start], centred[: part.stop - start]
            calls[:, :n_samples] = _as_calls(block[:, part]).T
            first, second, third, fourth = np.split(calls, 4, axis=1)
            codes[part] = first + 4 * second + 16 * third + 64 * fourth
            means[part], whole = _summarise(calls, recipe.sample_keys, summary[part], values)
            along[part] = values @ space.reflectors
            squares[part] = whole - np.square(values @ space.basis).sum(axis=1)
            # That difference loses its digits where the covariates explain nearly all of a variant.
            close = np.flatnonzero((squares[part] < 1e-3 * whole) & (whole > 0))
            squares[start + close] = np.square(space.coordinates(values[close])).sum(axis=1)
            summary["tested"][part] &= squares[part] > 1e-12 * whole
        tested = summary["tested"]
        return cls(codes[tested], means[tested], squares[tested] ** -0.5, along[tested]), summary

    def rows(self, variants: Indices | Counts, space: ResidualSpace) -> Floats32:
        """Build the standardised rows of these variants."""
        rows = np.empty((len(variants), space.n_dims), dtype=np.float32)
        for start in range(0, len(variants), _ROWS):
            some = variants[start : start + _ROWS]
            codes, along = self.codes[some], self.along[some]
            calls = np.hstack([(codes >> shift) & 3 for shift in (0, 2, 4, 6)], dtype=np.uint8)
            for left in range(0, space.n_dims, _COLUMNS):
                moved = along @ space.weights[:, left : left + _COLUMNS]
                _fill(calls, along.shape[1], self.means[some], self.scales[some], moved, left, rows[start:])
        return rows


def can_pack(recipe: Recipe) -> bool:
    """Say whether a recipe leaves calls as they are, and has enough samples for their memory to matter."""
    changes = recipe.shuffle, recipe.space.whitening, recipe.own_ratios, recipe.gap_seed
    return recipe.space.n_dims > MANY_SAMPLES and not recipe.rank and all(c is None for c in changes)


def are_calls(block: Any) -> bool:
    """Say whether a block is dense, and all 0, 1, 2 or NaN."""
    with suppress(NotGenotypesError):
        _as_calls(block)
        return True
    return False


def holds_genotypes(source: Source) -> bool:
    """Say from its first variants whether a side is likely to fit a `GenotypeView`."""
    return can_pack(source.recipe) and are_calls(source.read(source.spans(_ROWS)[0]))


def packed_bytes(source: Source) -> int:
    """Return the memory that a `GenotypeView` takes."""
    n_samples, rank = source.recipe.space.basis.shape
    return len(source.keys) * (-(-n_samples // 4) + 8 * rank + 16)


class GenotypeView:
    """One side's tested variants, packed, in memory or in a scratch file."""

    def __init__(self, source: Source, threads: Threads, advance: Advance, *, on_disk: bool) -> None:
        self._space, n_variants = source.recipe.space, len(source.keys)
        n_samples, rank = self._space.basis.shape
        shape = n_variants, -(-n_samples // 4)
        self._map = scratch_map(shape[0] * shape[1], "The genotypes") if on_disk else None
        codes, (means, scales) = np.ndarray(shape, np.uint8, self._map), np.empty((2, n_variants))
        self._packed = Packed(codes, means, scales, np.empty((n_variants, rank)))
        summaries, self.n_features = [], 0
        parts = threads.map(
            lambda span: Packed.of(source.read(span), source.recipe), source.spans(source.block_size)
        )
        for part, summary in parts:
            span = slice(self.n_features, self.n_features + len(part.means))
            for array, values in zip(self._packed, part, strict=True):
                np.asarray(array)[span] = values
            page_out(self._map, span.start * shape[1], span.stop * shape[1])
            self.n_features = span.stop
            summaries.append(summary)
            advance(len(summary))
        self.summary: np.ndarray[Any, Any] = np.concatenate(summaries)

    def take(self, features: Indices) -> Floats32:
        """Build the standardised rows of these sorted variants."""
        rows, width = self._packed.rows(features, self._space), self._packed.codes.shape[1]
        if len(features):
            page_out(self._map, int(features[0]) * width, int(features[-1] + 1) * width)
        return rows

    def pick(self, features: Indices) -> tuple[Floats32, Indices]:
        """Return rows, and where these sorted variants are among them."""
        return self.take(features), np.arange(len(features), dtype=np.int32)

    @contextmanager
    def using(self, span: slice) -> Iterator[Floats32]:
        """Lend a run of rows."""
        yield self.take(np.arange(*span.indices(self.n_features), dtype=np.int32))


def _as_calls(block: Any) -> Calls:
    """Recode a dense block."""
    if isinstance(block, np.ndarray) and block.dtype.itemsize == 1:
        if (calls := block.view(np.uint8)).max() < _MISSING:
            return calls
    elif isinstance(block, np.ndarray):
        one, two, missing = (flags.view(np.uint8) for flags in (block == 1, block == 2, np.isnan(block)))
        calls = one + 2 * two + _MISSING * missing
        if np.count_nonzero(calls) == np.count_nonzero(block != 0):
            return calls
    raise NotGenotypesError


def _summarise(calls: Calls, sample_keys: Hashes, summary: Any, centred: Floats) -> tuple[Floats, Floats]:
    """Fill in `summary` and the `centred` calls. Return each variant's mean and centred sum of squares."""
    counts, keys = np.zeros((len(calls), 3), dtype=np.int64), np.zeros((len(calls), 3), dtype=np.uint64)
    _tally(calls, sample_keys, counts, keys)
    bits = np.array([1, 2, np.nan]).view(np.uint64)
    summary["checksum"] = keys @ (bits ^ (bits >> np.uint64(32)))
    summary["n_missing"], summary["whole_numbers"], summary["highest_negative"] = counts[:, 2], True, -np.inf
    counts, dosages = np.column_stack([len(sample_keys) - counts.sum(axis=1), counts[:, :2]]), np.arange(3.0)
    summary["lowest"] = np.where(counts, dosages, np.inf).min(axis=1)
    summary["highest"] = np.where(counts, dosages, -np.inf).max(axis=1)
    summary["n_lowest"] = (counts * (dosages == summary["lowest"][:, None])).sum(axis=1)
    summary["tested"] = summary["highest"] > summary["lowest"]
    means = counts @ dosages / np.maximum(counts.sum(axis=1), 1)
    _centre(calls, means, centred)
    return means, (counts * (dosages - means[:, None]) ** 2).sum(axis=1)


@lean_kernel
def _tally(calls: Calls, sample_keys: Hashes, counts: Counts, keys: Hashes) -> None:
    """Count each variant's 1s, 2s and missing calls, and add up the odd keys of the samples with each."""
    for i in range(len(calls)):
        for code in range(1, 4):
            row, count, total = calls[i], 0, np.uint64(0)
            for j in range(len(sample_keys)):
                count += row[j] == code
                total += (sample_keys[j] | np.uint64(1)) & (np.uint64(0) - np.uint64(row[j] == code))
            counts[i, code - 1], keys[i, code - 1] = count, total


@lean_kernel
def _centre(calls: Calls, means: Floats, centred: Floats) -> None:
    for i in range(len(calls)):
        row, out, mean = calls[i], centred[i], means[i]
        for j in range(len(out)):
            out[j] = 0.0 if row[j] == _MISSING else np.int32(row[j]) - mean


@lean_kernel
def _fill(
    calls: Calls, rank: int, means: Floats, scales: Floats, moved: Floats, left: int, rows: Floats32
) -> None:
    """Write the columns from `left` on, as `ResidualSpace.coordinates` would give them, at unit length."""
    for i in range(len(calls)):
        row, shift, out = calls[i, rank + left :], moved[i], rows[i, left:]
        mean, scale = means[i], scales[i]
        for j in range(len(shift)):
            out[j] = ((0.0 if row[j] == _MISSING else np.int32(row[j]) - mean) - shift[j]) * scale
