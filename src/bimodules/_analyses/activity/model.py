"""The F test of bimodules' scores against an outcome, also where samples are related or unequal."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special

from ...core.arrays import Counts, Floats
from ...core.covariates import independent_columns
from ...core.whitening import FeatureWhitening, Whitening

# Up to this share of samples, an indicator for each that is left out is cheaper than a new decomposition.
_FEW_LEFT_OUT = 1 / 8
# Steps of 5% in variance, and then on to a ratio of 10⁸: a score of genotypes does not vary within a donor.
_LEVELS = np.r_[0:6:0.05, 6:19:0.5]


class Association(NamedTuple):
    """F tests of several scores against one outcome."""

    r_squared: Floats
    statistic: Floats
    p_value: Floats
    coefficients: Floats
    """Scores by columns of the outcome."""
    df: tuple[int, int]
    """The degrees of freedom of the outcome, and those that are left."""


class Model:
    """Scores on some of the samples, whitened and free of the covariates, ready for any outcome.

    `scores` has a row a score and a column for every sample of the run. `covariates`, like the outcomes, has
    a row for each of `rows`.
    """

    def __init__(self, scores: Floats, rows: Counts, covariates: Floats, whitening: Whitening | None) -> None:
        n_samples, basis = scores.shape[1], independent_columns(covariates)[1]
        left_out = np.setdiff1d(np.arange(n_samples), rows)
        has_kinship = whitening is not None and whitening.axes is not None and whitening.groups is None
        if has_kinship and len(left_out) <= _FEW_LEFT_OUT * n_samples:
            self._rows, self._n_samples = rows, n_samples
            basis = np.hstack([self._spread(basis), np.arange(n_samples)[:, None] == left_out])
        else:
            self._rows, self._n_samples = np.arange(len(rows)), len(rows)
            scores, whitening = scores[:, rows], None if whitening is None else whitening.among(rows)
        self._whitening = None if whitening is None else whitening.with_axes()
        self._nuisance = basis if whitening is None else whitening.basis_of(basis)
        self._scores, kept = self._residuals(scores)
        self._squares = np.where(kept > 1e-10, np.vecdot(self._scores, self._scores), np.nan)

    def _spread(self, columns: Floats) -> Floats:
        spread = np.zeros((self._n_samples, columns.shape[1]))
        spread[self._rows] = columns
        return spread

    def _residuals(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the whitened residual of each row, and the share of its sum of squares that this keeps."""
        values = values if self._whitening is None else self._whitening.apply(values)
        left = values - (values @ self._nuisance) @ self._nuisance.T
        return left, np.vecdot(left, left) / np.maximum(np.vecdot(values, values), 1e-300)

    def test(self, outcome: Floats) -> Association:
        """Test each score. One that the covariates explain in full gets NaN."""
        centred = outcome - outcome.mean(axis=0)
        units = np.abs(centred).max(axis=0)
        columns, kept = self._residuals(self._spread(centred / units).T)
        scales = np.sqrt(kept / np.maximum(np.vecdot(columns, columns), 1e-300))
        eigenvalues, vectors = linalg.eigh(columns @ columns.T * scales * scales[:, None])
        useful = eigenvalues > 1e-12  # a float32 copy of a covariate keeps about 1e-14
        to_basis = scales[:, None] * vectors[:, useful] / np.sqrt(eigenvalues[useful])
        added = columns.T @ to_basis
        df = added.shape[1], self._n_samples - self._nuisance.shape[1] - added.shape[1]
        along = self._scores @ added
        coefficients = along @ to_basis.T / units
        if min(df) < 1:
            untested = np.full(len(along), np.nan)
            return Association(untested, untested, untested, coefficients, df)
        explained = np.vecdot(along, along)
        unexplained = np.maximum(self._squares - explained, 1e-15 * self._squares)
        inflation, df_outcome, df_left = self._correction(added, along, unexplained, df[1])
        statistic = np.where(df_left < 0.5, np.nan, explained / df[0] / (unexplained / df[1]) / inflation)
        p_value = special.fdtrc(df_outcome, df_left, statistic)
        return Association(explained / (explained + unexplained), statistic, p_value, coefficients, df)

    def _correction(self, added: Floats, along: Floats, unexplained: Floats, df: int) -> Floats:
        """Return, by score, what F is divided by and its two effective degrees of freedom.

        The whitening suits the average feature, and a score is mostly more alike among relatives than that.
        So each gets its own variance ratio, by REML. The degrees of freedom are those of Box for the outcome,
        and of Satterthwaite for the residual: an outcome of donors gets as many as there are donors.
        """
        found = np.tile([[1.0], [added.shape[1]], [df]], len(along))
        if (whitening := self._whitening) is None:
            return found
        basis = np.hstack([self._nuisance, added])
        by_level, outcome = FeatureWhitening.beside(whitening, basis, _LEVELS), added.T @ whitening.axes
        on_axes = self._scores @ whitening.axes - along @ outcome
        best = by_level.log_likelihoods(np.sqrt(unexplained)[:, None], on_axes).argmax(axis=1)
        # How much of each eigenvector the model leaves. Other directions have a variance of 1.
        left = 1 - ((basis.T @ whitening.axes) ** 2).sum(axis=0)
        for level in np.unique(best):
            variances = 1 / (1 + by_level.gains[:, level])
            covariance = np.eye(len(outcome)) + (outcome * (variances - 1)) @ outcome.T
            total = np.trace(covariance)
            # The derivative of each log variance by the ratio, up to a factor.
            slopes = 1 / (1 / whitening.eigenvalues + whitening.ratio_at(_LEVELS[level]))
            slopes /= slopes.max()
            mean_slope = left @ slopes / df
            information = max(left @ slopes**2 - df * mean_slope**2, 1e-9)
            of_outcome = (outcome**2).sum(axis=0) @ (variances * slopes) / total
            found[:, best == level] = np.c_[
                [
                    total / len(outcome) / (1 + left @ (variances - 1) / df),
                    total**2 / np.vdot(covariance, covariance),
                    1 / (1 / df + (of_outcome - mean_slope) ** 2 / information),
                ]
            ]
        return found


def association_table(test: Association, categories: list[str], numbers: pd.Index) -> pd.DataFrame:
    """Return a row for each bimodule, with the columns of `associate` from `r` to `p_value`."""
    highest = np.column_stack([np.zeros(len(numbers)), test.coefficients]).argmax(axis=1)
    # Where covariates explain some of the categories, their means cannot be compared.
    comparable = ~np.isnan(test.r_squared) & (test.df[0] == len(categories) - 1)
    signed = np.copysign(np.sqrt(test.r_squared), test.coefficients[:, 0])
    return pd.DataFrame(
        {
            "r": signed if len(categories) <= 2 else np.nan,
            "r_squared": test.r_squared,
            "highest": pd.Categorical.from_codes(np.where(comparable, highest, -1), categories),
            "statistic": test.statistic,
            "p_value": test.p_value,
        },
        index=numbers,
    )
