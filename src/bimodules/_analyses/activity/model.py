"""A bimodule's activity in each sample, and its association with an outcome."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Floats
from ...core.covariates import independent_columns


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
