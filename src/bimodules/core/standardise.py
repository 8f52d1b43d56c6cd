"""From a block of raw values to unit vectors whose dot products are correlations."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from .._runtime.jit import lean_kernel
from .arrays import Counts, Floats, Floats32, Hashes, Mask
from .covariates import ResidualSpace
from .gaps import fill_at_random
from .hashing import mix
from .shuffling import shuffle_samples
from .whitening import FeatureWhitening

SUMMARY = np.dtype(
    [
        ("tested", "?"),
        ("whole_numbers", "?"),
        ("n_missing", "i4"),
        ("n_lowest", "i4"),
        ("lowest", "f8"),
        ("highest", "f8"),
        ("highest_negative", "f8"),
        ("checksum", "u8"),
    ]
)
"""Statistics of each feature's raw values, for the checks of the input."""

_PIECE_VALUES = 2**17  # a megabyte of float64 stays in cache


class Recipe(NamedTuple):
    """How to standardise the features of one side."""

    space: ResidualSpace
    sample_keys: Hashes
    rank: bool = False
    shuffle: Counts | None = None
    """An order of the samples, for the features that are marked as shuffled. It follows whitening."""
    own_ratios: FeatureWhitening | None = None
    gap_seed: int | None = None
    """The seed with which NaN is filled at random. Without one it becomes the feature's mean."""


def standardise(
    block: Any, recipe: Recipe, feature_keys: Hashes, shuffled: Mask, out: Floats32
) -> np.ndarray[Any, Any]:
    """Write a samples-by-features block to `out` as features by coordinates, and summarise each feature."""
    n_samples, n_features = block.shape
    summary = np.zeros(n_features, dtype=SUMMARY)
    rounding = max(1e-12, 2 * float(np.finfo(block.dtype).eps)) if block.dtype.kind == "f" else 1e-12
    weights = recipe.sample_keys | np.uint64(1)
    step, white = max(16, _PIECE_VALUES // n_samples), recipe.space.white
    for start in range(0, n_features, step):
        piece = slice(start, start + step)
        raw = block[:, piece].toarray() if sparse.issparse(block) else block[:, piece]
        values = np.array(raw.T, dtype=np.float64, order="C")
        gaps = None if recipe.gap_seed is None else np.isnan(values)
        _inspect(values, values.view(np.uint64), weights, rounding, summary[piece])
        if recipe.rank:
            values = _normal_scores(values, mix(feature_keys[piece, None], recipe.sample_keys), gaps)
        noise = np.zeros(len(values))
        _centre(values, summary[piece], 0.0 if recipe.rank else rounding, noise)
        values = recipe.space.whiten(values)
        if gaps is not None and (rows := gaps.any(axis=1) & summary["tested"][piece]).any():
            keys = mix(recipe.sample_keys, recipe.gap_seed)
            values[rows] = fill_at_random(values[rows], gaps[rows], recipe.space, keys)
        if recipe.own_ratios is not None:
            values = recipe.own_ratios.apply(white.residuals(values))
        if recipe.shuffle is not None:
            values[shuffled[piece]] = shuffle_samples(values[shuffled[piece]], recipe.shuffle, white)
        _normalise(white.coordinates(values), noise, summary[piece], out[piece])
    return summary


def _normal_scores(values: Floats, tie_breaks: Hashes, gaps: Mask | None) -> Floats:
    """Replace each row by the normal scores of its ranks. `gaps` take no rank, and become 0."""
    # Averaged ranks would leave a sparse feature as heavy-tailed as it was.
    quantiles = (np.arange(values.shape[1])[None] + 0.5) / values.shape[1]
    if gaps is not None and gaps.any():
        values[gaps] = np.nan  # which sorts last
        quantiles = quantiles / np.maximum((~gaps).mean(axis=1, keepdims=True), 1e-12)
    scores = special.ndtri(np.where(quantiles < 1, quantiles, 0.5))
    np.put_along_axis(values, _order_by(values, tie_breaks), scores, axis=1)
    return values


def _order_by(values: Floats, tie_breaks: Hashes) -> Counts:
    """Order each row as np.lexsort would, with few stable sorts, which are four times as slow."""
    ordered, is_new = np.sort(values, axis=1), np.ones(values.shape, dtype=np.bool_)
    is_new[:, 1:] = ordered[:, 1:] != ordered[:, :-1]
    if is_new.mean() < 0.9:
        shuffled = np.argsort(tie_breaks, axis=1)
        order = np.argsort(np.take_along_axis(values, shuffled, axis=1), axis=1, kind="stable")
        return np.take_along_axis(shuffled, order, axis=1)
    order, tied = np.argsort(values, axis=1), np.nonzero(~(is_new & np.roll(is_new, -1, axis=1)))
    order[tied] = order[tied][np.lexsort((tie_breaks[tied[0], order[tied]], np.cumsum(is_new[tied])))]
    return order


@lean_kernel
def _inspect(values: Floats, bits: Hashes, weights: Hashes, rounding: float, summary: Any) -> None:
    """Summarise each row and fill in its NaN. `bits` is the same memory as `values`."""
    for i in range(len(values)):
        row, row_bits, stats = values[i], bits[i], summary[i]
        n_missing, n_fractions, total = 0, 0, 0.0
        for j in range(len(row)):
            value = row[j] + 0.0  # -0.0 becomes 0.0, as in a sparse matrix
            missing = np.isnan(value)
            row[j] = np.nan if missing else value
            n_missing += missing
            n_fractions += np.floor(value) < value
            total += 0.0 if missing else value
        checksum = np.uint64(0)
        for j in range(len(row)):
            checksum += (row_bits[j] ^ (row_bits[j] >> np.uint64(32))) * weights[j]
        lowest, highest, highest_negative = np.inf, -np.inf, -np.inf
        for value in row:
            lowest = value if value < lowest else lowest
            highest = value if value > highest else highest
        n_lowest = 0
        for j in range(len(row)):
            n_lowest += row[j] == lowest
        stats.n_lowest = n_lowest
        if lowest < 0:
            for value in row:
                negative = value if value < 0 else -np.inf
                highest_negative = negative if negative > highest_negative else highest_negative
        stats.n_missing, stats.whole_numbers, stats.checksum = n_missing, n_fractions == 0, checksum
        stats.lowest, stats.highest, stats.highest_negative = lowest, highest, highest_negative
        stats.tested = highest - lowest > rounding * max(abs(lowest), abs(highest))
        if n_missing:
            mean = total / (len(row) - n_missing)
            for j in range(len(row)):
                row[j] = mean if np.isnan(row[j]) else row[j]


@lean_kernel
def _centre(values: Floats, summary: Any, rounding: float, noise: Floats) -> None:
    """Centre each row, and write to `noise` the squared length under which its residual is only rounding."""
    for i in range(len(values)):
        row = values[i]
        if not summary[i].tested:
            for j in range(len(row)):
                row[j] = 0.0
            continue
        # Scaled first, or the squares of very large or small values would leave the range of float64.
        scale = 1 / max(abs(summary[i].lowest), abs(summary[i].highest)) if rounding else 1.0
        total, squares = 0.0, 0.0
        for j in range(len(row)):
            row[j] *= scale
            total += row[j]
        mean = total / len(row)
        for j in range(len(row)):
            row[j] -= mean
            squares += row[j] * row[j]
        noise[i] = max(1e-12 * squares, (rounding / 4) ** 2 * (squares + mean * total))


def _normalise(residuals: Floats, noise: Floats, summary: Any, out: Floats32) -> None:
    squares = np.vecdot(residuals, residuals)
    summary["tested"] = squares > noise
    scales = np.divide(1, np.sqrt(squares), out=np.zeros(len(squares)), where=summary["tested"])
    np.multiply(residuals, scales[:, None], out=out, casting="same_kind")
