"""Inflation: whether unrelated pairs are more correlated than they are once samples are shuffled.

The mean r² of two modalities is the inner product of their covariances between samples. So what they share
between samples, such as kinship or unequal noise, raises r² everywhere, and a shuffle takes that away.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats32, Mask
from ...core.covariates import ResidualSpace
from ...core.null import pair_quantile
from ...core.vectors import unit

_MAX_FEATURES = 512
_MAX_VALUES = 2**23
_FEW_SHUFFLES, _MANY_SHUFFLES = 3, 20
_STANDARD_DEVIATIONS = 4.0
# With a kinship from their genotypes, an F2 has 0.6, two panels of inbred lines 0.85, and families 1.
_LOWER_LIMIT = 0.9


class Inflation(NamedTuple):
    """Median r² of random pairs, over a reference."""

    overall: float
    """Of all pairs, over the null distribution's."""
    excess: float
    """Of the pairs outside bimodules, over that of the same pairs shuffled."""
    is_high: bool
    """Whether `excess` is over the limit, and beyond the spread of the shuffles."""
    is_diagonal: bool
    """Whether samples that are noisy in both modalities explain most of it."""
    is_low: bool
    """Whether `excess` is well under 1, as when a kinship has taken true signal away."""


def limit_for(n_pairs: int) -> float:
    """Return the inflation at which chance pairs pass p < 0.03 / `n_pairs` about four times too often."""
    return float(1 / (1 - np.log(4) / np.log(n_pairs / 0.03)))


def n_to_draw(n_features: int, n_samples: int) -> int:
    """Say how many features of a side to draw."""
    return min(n_features, _MAX_FEATURES, max(32, _MAX_VALUES // n_samples))


def measure_inflation(
    x: Floats32, y: Floats32, outside: Mask, space: ResidualSpace, df: int, limit: float, seed: int
) -> Inflation:
    """Measure it on unit vectors. `outside` marks the pairs to count."""
    squares, white, rng = np.square(x @ y.T), space.white, np.random.default_rng(seed)
    few, many = sorted((x, y), key=len)
    in_samples, counted = white.samples(few.astype(np.float64)), outside if few is x else outside.T

    def shuffled_median() -> float:
        rows = unit(white.coordinates(in_samples[:, rng.permutation(in_samples.shape[1])]))
        # Shuffled residuals spread over the dimensions of `n_removed` again.
        return _median(np.square(rows.astype(np.float32) @ many.T)[counted]) * space.n_dims / df

    observed, shuffled = _median(squares[outside]), [shuffled_median() for _ in range(_FEW_SHUFFLES)]
    if not _LOWER_LIMIT * max(shuffled) <= observed <= limit * min(shuffled):
        shuffled += [shuffled_median() for _ in range(_MANY_SHUFFLES - _FEW_SHUFFLES)]
    excess = observed / float(np.mean(shuffled))
    spread = float(np.log(shuffled).std(ddof=1))
    is_high = bool(excess > max(limit, np.exp(_STANDARD_DEVIATIONS * spread)))
    is_diagonal = is_high and 2 * (_diagonal_inflation(x, y, white) - 1) > excess - 1
    is_low = bool(excess < min(_LOWER_LIMIT, np.exp(-_STANDARD_DEVIATIONS * spread)))
    return Inflation(_median(squares) / float(pair_quantile(0.5, df)), excess, is_high, is_diagonal, is_low)


def _median(squares: Floats32) -> float:
    return max(float(np.median(squares)), 1e-30)


def _diagonal_inflation(x: Floats32, y: Floats32, space: ResidualSpace) -> float:
    """Return the mean r² that the samples' variances alone would give, over the null's."""
    left = np.maximum(1 - (space.basis**2).sum(axis=1), 1e-6)
    of_x, of_y = ((space.samples(rows.astype(np.float64)) ** 2).mean(axis=0) / left for rows in (x, y))
    return float(np.average(of_x * of_y, weights=left) * space.n_dims**2)
