"""A bimodule's activity in each sample, and its association with an outcome."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from .arrays import Floats
from .covariates import independent_columns


def condensed(rows: Floats) -> Floats:
    """Return no more rows than dimensions, with the same sum of squared products with any vector."""
    return np.asarray(np.linalg.qr(rows, mode="r")) if rows.shape[0] > rows.shape[1] else rows


def activities(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the weighted sums of each side's unit vectors that covary most, at unit length.

    The weights are the first singular vectors of the cross-correlation matrix. The sums correlate positively
    with each other, and with the features of y on average or, where those cancel, with the first.
    """
    sides = condensed(x), condensed(y)
    few, many = sorted(sides, key=len)
    r = few @ many.T
    weights = linalg.eigh(r @ r.T, subset_by_index=[len(r) - 1] * 2)[1][:, 0]
    sums = [weights @ few, weights @ r @ many]
    of_x, of_y = (own / np.linalg.norm(own) for own in (sums if few is sides[0] else sums[::-1]))
    with_y = y @ of_y
    sign = np.copysign(1, with_y.mean() if abs(with_y.mean()) > 1e-4 else with_y[0])
    return sign * of_x, sign * of_y


class Association(NamedTuple):
    """F tests of several scores against one outcome."""

    r_squared: Floats
    statistic: Floats
    p_value: Floats
    coefficients: Floats
    """Columns of the outcome by scores."""


class Model(NamedTuple):
    """Orthonormal bases of the intercept with the covariates, and of what an outcome adds to them."""

    nuisance: Floats
    added: Floats
    outcome: Floats

    @classmethod
    def of(cls, outcome: Floats, covariates: Floats) -> "Model":
        """Set up the model from two matrices with a row for each sample."""
        useful, basis = independent_columns(np.hstack([covariates, outcome]))
        rank = 1 + int(useful[: covariates.shape[1]].sum())
        return cls(basis[:, :rank], basis[:, rank:], outcome)

    @property
    def df(self) -> tuple[int, int]:
        """The degrees of freedom of the outcome, and those that are left."""
        n_samples, rank = self.nuisance.shape
        return self.added.shape[1], n_samples - rank - self.added.shape[1]

    def test(self, scores: Floats) -> Association:
        """Test each column of samples by scores. One that the covariates explain in full gets NaN."""
        left = scores - self.nuisance @ (self.nuisance.T @ scores)
        left[:, (left**2).sum(axis=0) <= 1e-10 * (scores**2).sum(axis=0)] = np.nan
        along = self.added.T @ left
        explained, unexplained = (along**2).sum(axis=0), ((left - self.added @ along) ** 2).sum(axis=0)
        with np.errstate(divide="ignore"):
            statistic = explained / self.df[0] / (unexplained / self.df[1])
        coefficients = np.linalg.pinv(self.added.T @ self.outcome) @ along
        p_value = special.fdtrc(*self.df, statistic)
        return Association(explained / (explained + unexplained), statistic, p_value, coefficients)
