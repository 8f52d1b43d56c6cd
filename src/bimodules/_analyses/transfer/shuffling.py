"""The p-value of the summed r² of two sets that were chosen without these samples.

Its null distribution is that over all shuffles of the samples, of which three moments are known exactly
(Kazi-Aoual et al. 1995, Comput Stat Data Anal 20:643). Unlike the search's, it allows for sparse and skewed
features.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Floats
from ...core.covariates import ResidualSpace
from ...core.null import NullDistribution, condensed

MIN_DIMS = 5
_EXACT_ROWS = 256
_FAR, _FLOOR = 1e-5, 1e-3


def log10_p(x: Floats, y: Floats, statistic: float) -> float:
    """Return the p-value of a sum of r² between two sets of unit vectors in the residual space."""
    # As so many centred samples. Without covariates these are the samples themselves.
    n = x.shape[1] + 1
    space = ResidualSpace.beside(np.full((n, 1), n**-0.5))
    null = shuffle_distribution(space.samples(condensed(x)), space.samples(condensed(y)))
    return log_tail(null, statistic) / math.log(10)


def log_tail(null: NullDistribution, statistic: float) -> float:
    """Return the log of the p-value under a distribution with these three moments.

    The search's shifted Gamma starts above 0, so it gives one in twenty null bimodules p = 1, and it is too
    light near p = 1e-4. A Beta or F distribution fits there. Far out the one ends and the other is too heavy,
    so from `_FAR` on the tail falls as the Gamma's does.
    """

    def shifted(value: float) -> float:
        return float(null.log_p(np.array([value]))[0])

    near = min(statistic, float(null.quantile(np.array([_FAR]))[0]))
    tail = _tail_from_zero(null, near)
    if math.isnan(tail):
        return shifted(statistic)
    # Features that are seen in a few samples can put the statistic at the very end of a Beta distribution.
    floor = min(math.exp(shifted(near)), _FLOOR)
    return math.log(max(tail, floor)) + shifted(statistic) - shifted(near)


def _tail_from_zero(null: NullDistribution, statistic: float) -> float:
    """Return the tail of the Beta or F distribution from 0 with these moments, or NaN if there is none."""
    mean, variance, third = (float(moment[0]) for moment in null)
    # In both families the ratio of successive raw moments is (mean + step k) / (1 - bend k).
    rise = (third + variance * (mean - variance / mean)) / (variance + mean**2)
    bend = (rise - variance / mean) / (2 * rise) if rise > 0 else 0.0
    step = variance / mean - (mean + variance / mean) * bend
    if step <= 0 or abs(bend) < 1e-9:
        return math.nan
    a, scale = mean / step, step / abs(bend)
    if bend > 0:
        return float(special.betainc(1 + 1 / bend, a, scale / (scale + statistic)))
    return float(special.betaincc(a, -1 / bend - a, min(statistic / scale, 1)))


class _Sums(NamedTuple):
    """What the moments need of A: a set's samples-by-samples products, less their mean under shuffling."""

    second: Floats
    """The sums of A_ij² and of A_ii²."""
    third: Floats
    """The sums of A_ii³, A_ij³, A_ii A_ij A_jj, A_ii A_ij² and A_ij A_jk A_ki."""


def _sums(features: Floats) -> _Sums:
    n = features.shape[1]
    gram = features @ features.T
    level = np.trace(gram) / (n - 1)
    diagonal = (features**2).sum(axis=0) - level * (1 - 1 / n)
    centred, n_empty = gram - level * np.eye(len(gram)), n - 1 - len(gram)
    square = np.vdot(centred, centred) + n_empty * level**2
    cube = np.vdot(centred @ centred, centred) - n_empty * level**3
    along = features @ diagonal
    row_squares = ((gram @ features - 2 * level * features) * features).sum(axis=0) + level**2 * (1 - 1 / n)

    # The cubes alone cost n² products. Outlying samples count in full, and of many others some stand for all.
    order = np.argsort(-diagonal, kind="stable")
    outlying, others = order[:_EXACT_ROWS], order[_EXACT_ROWS:]
    stride = -(-len(others) // _EXACT_ROWS) or 1
    some = others[stride // 2 :: stride]
    rows = np.concatenate([outlying, some])
    products = features[:, rows].T @ features + level / n
    products[np.arange(len(rows)), rows] -= level
    cubes = np.einsum("ij,ij,ij->i", products, products, products)
    all_cubes = cubes[: len(outlying)].sum() + cubes[len(outlying) :].sum() * len(others) / max(len(some), 1)

    spread = diagonal @ diagonal
    third = (diagonal**3).sum(), all_cubes, along @ along - level * spread, diagonal @ row_squares, cube
    return _Sums(np.array([square, spread]), np.array(third))


def shuffle_distribution(x: Floats, y: Floats) -> NullDistribution:
    """Return the moments of the summed squared products of two sets of centred rows, over all shuffles."""
    n = float(x.shape[1])
    a, b = _sums(x), _sums(y)
    uneven = [n * (n + 1) * sums.second[1] - 2 * (n - 1) * sums.second[0] for sums in (a, b)]
    variance = 2 * a.second[0] * b.second[0] / ((n + 1) * (n - 2))
    variance += uneven[0] * uneven[1] / math.prod(n - k for k in range(-1, 4))
    upper = np.zeros((5, 5))
    upper[np.triu_indices(5)] = [
        n**2 * (n + 1) * (n**2 + 15 * n - 4),
        -4 * n * (n - 1) * (n**2 - n + 4),
        -6 * n * (n - 1) * (n**2 - n + 4),
        -12 * n * (n - 1) ** 2 * (n + 4),
        16 * n * (n - 1) * (n - 2),
        4 * (n**4 - 8 * n**3 + 19 * n**2 - 4 * n - 16),
        24 * (n**2 - n - 4),
        24 * (n**3 - 3 * n**2 - 2 * n + 8),
        -8 * (3 * n**2 - 15 * n + 16),
        6 * (n**4 - 8 * n**3 + 21 * n**2 - 6 * n - 24),
        24 * (n**3 - 2 * n**2 - 3 * n + 12),
        -8 * (3 * n**2 - 15 * n + 24),
        12 * (n**4 - n**3 - 8 * n**2 + 36 * n - 48),
        -8 * (n - 2) * (3 * n**2 - 15 * n + 24),
        8 * (n**3 - 9 * n**2 + 26 * n - 22),
    ]
    third = a.third @ (upper + np.triu(upper, 1).T) @ b.third / math.prod(n - k for k in range(6))
    mean = np.vdot(x, x) * np.vdot(y, y) / (n - 1)
    # A set that fills the space evenly has no spread, which rounding could turn negative.
    return NullDistribution(np.array([mean]), np.array([max(variance, 1e-14 * mean**2)]), np.array([third]))
