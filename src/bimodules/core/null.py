"""The distribution of a sum of squared correlations when the two sides are independent."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .arrays import Counts, Floats, Floats32


class Traces(NamedTuple):
    """The traces of G, G² and G³, with G the Gram matrix of a set. The distribution needs no more of it."""

    size: Floats
    square: Floats
    cube: Floats

    def pick(self, which: Counts) -> "Traces":
        """Return the traces of some of the sets."""
        return Traces(*(trace[which] for trace in self))


ONE_FEATURE = Traces(np.ones(1), np.ones(1), np.ones(1))


class NullDistribution(NamedTuple):
    """Shifted Gamma distributions, given by three moments. One with no positive skew is normal."""

    mean: Floats
    variance: Floats
    third: Floats

    @classmethod
    def between(cls, a: Traces, b: Traces, df: int) -> "NullDistribution":
        """Return the distribution of the sum of r² over all pairs of two sets, in `df` dimensions."""
        d = float(df)
        # A set that fills the space evenly has no spread, which rounding could turn negative.
        a2, b2 = (np.maximum(t.square - t.size**2 / d, 1e-12 * t.square) for t in (a, b))
        a3, b3 = (t.cube - 3 * t.size * t.square / d + 2 * t.size**3 / d**2 for t in (a, b))
        return cls(
            a.size * b.size / d,
            2 * a2 * b2 / ((d - 1) * (d + 2)),
            8 * d * a3 * b3 / ((d - 2) * (d - 1) * (d + 2) * (d + 4)),
        )

    def _shape(self) -> Floats:
        """Return the Gamma's shape, infinite for the normal distribution, which is its limit."""
        skew = self.third / self.variance**1.5
        return np.divide(4, skew**2, out=np.full(skew.shape, np.inf), where=skew > 1e-6)

    def quantile(self, p: Floats) -> Floats:
        """Return the statistic that each distribution passes with probability `p`."""
        shape = self._shape()
        skewed = np.isfinite(shape)
        z = -special.ndtri(p)
        z[skewed] = (special.gammainccinv(shape[skewed], p[skewed]) - shape[skewed]) / np.sqrt(shape[skewed])
        return self.mean + z * np.sqrt(self.variance)

    def log_p(self, statistic: Floats) -> Floats:
        """Return the natural log of the p-value, which may lie far below the smallest float."""
        shape = self._shape()
        skewed = np.isfinite(shape)
        z = (statistic - self.mean) / np.sqrt(self.variance)
        log_p = special.log_ndtr(-z)
        gamma = np.maximum(shape[skewed] + z[skewed] * np.sqrt(shape[skewed]), 0)
        log_p[skewed] = _log_gamma_tail(shape[skewed], gamma)
        return log_p


def pair_quantile(p: Floats | float, df: int) -> Floats:
    """Return the r² that a single pair passes with probability `p`, from the exact Beta distribution."""
    return special.betainccinv(0.5, (df - 1) / 2, p)


def step_quantile(sets: Traces, p: Floats, df: int) -> Floats:
    """Return the sum of r² with each set that one feature of the other side passes with probability `p`."""
    single = sets.size == 1
    quantile = np.empty(len(p))
    levels, level_of = np.unique(p[single], return_inverse=True)
    quantile[single] = pair_quantile(levels, df)[level_of]
    larger = np.flatnonzero(~single)
    quantile[larger] = NullDistribution.between(sets.pick(larger), ONE_FEATURE, df).quantile(p[larger])
    return quantile


def step_log_p(one_set: Traces, statistics: Floats, df: int) -> Floats:
    """Return the natural log of the p-value of each feature's sum of r² with one set."""
    if one_set.size[0] > 1:
        repeated = one_set.pick(np.zeros(len(statistics), dtype=np.int64))
        return NullDistribution.between(repeated, ONE_FEATURE, df).log_p(statistics)
    a, rest = (df - 1) / 2, np.maximum(1 - statistics, 1e-16)
    tail = special.betainc(a, 0.5, rest)
    # Where that is too small for a float, the first term of its series is good to four digits of the log.
    far = a * np.log(rest) - np.log(np.maximum(statistics, 1e-16)) / 2 - np.log(a) - special.betaln(a, 0.5)
    return np.where(tail > 1e-250, np.log(np.maximum(tail, 1e-250)), far)


def traces_of_rows(rows: Floats | Floats32) -> Traces:
    """Return the traces of one set, from its unit vectors."""
    short = (rows if len(rows) <= rows.shape[1] else rows.T).astype(np.float64)
    gram = short @ short.T
    return Traces(*np.array([[len(rows)], [np.vdot(gram, gram)], [np.vdot(gram @ gram.T, gram)]]))


def _log_gamma_tail(shape: Floats, x: Floats) -> Floats:
    tail = special.gammaincc(shape, x)
    far = tail < 1e-250
    log_tail = np.log(np.where(far, 1, tail))
    a, x = shape[far], x[far]
    # Legendre's continued fraction, from its end. This far out a few terms are enough.
    fraction = np.zeros(len(x))
    for k in range(40, 0, -1):
        fraction = k * (a - k) / (x - a + 2 * k + 1 + fraction)
    log_tail[far] = a * np.log(x) - x - special.gammaln(a) - np.log(x - a + 1 + fraction)
    return log_tail


def condensed(rows: Floats) -> Floats:
    """Return no more rows than dimensions, with the same sum of squared products with any vector."""
    return np.asarray(np.linalg.qr(rows, mode="r")) if rows.shape[0] > rows.shape[1] else rows


class Level(NamedTuple):
    """How strict a step is."""

    alpha: float
    background_cor: float = 0.0

    def widening(self, df: int) -> float:
        """Return what every statistic is divided by."""
        return 1 + df * self.background_cor**2

    def chance(self, df: int) -> float:
        """Return the mean r² of features that are not related."""
        return self.widening(df) / df

    def pair_threshold(self, df: int, n_features: tuple[int, int]) -> float:
        """Return the |r| at which a single pair has p = alpha / (p q)."""
        return float(np.sqrt(pair_quantile(self.alpha / np.prod(n_features), df) * self.widening(df)))
