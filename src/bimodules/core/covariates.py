"""Removing the mean and the covariates, after whitening where samples are related or unequal."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from .arrays import Floats, Mask
from .whitening import Whitening

# A float32 copy of a covariate differs from it by about 1e-7.
_REDUNDANT = 1e-6


def independent_columns(covariates: Floats) -> tuple[Mask, Floats]:
    """Find the covariates that add to the intercept and to those before them, and a basis of them all."""
    n_samples, n_covariates = covariates.shape
    basis = np.empty((min(n_covariates + 1, n_samples), n_samples))
    basis[0], rank = n_samples**-0.5, 1
    useful = np.zeros(n_covariates, dtype=np.bool_)
    for index, column in enumerate(covariates.T):
        magnitude = np.abs(column).max()
        if rank == n_samples or np.ptp(column) <= 1e-12 * magnitude:
            continue
        left = column / magnitude
        left -= left.mean()
        left /= np.linalg.norm(left)
        for _ in range(2):  # Gram-Schmidt needs a second round to stay orthogonal
            left -= (basis[:rank] @ left) @ basis[:rank]
        if (length := np.linalg.norm(left)) > _REDUNDANT:
            basis[rank], useful[index] = left / length, True
            rank += 1
    return useful, basis[:rank].T


class ResidualSpace(NamedTuple):
    """What is orthogonal to the intercept and the covariates, with coordinates of its own.

    A rotation ``Q = I - V T V'`` (Householder reflections) takes the covariates to the first axes, which are
    then dropped. That costs what a projection costs and makes every later product shorter.
    """

    reflectors: Floats
    """``V``."""
    weights: Floats
    """``T V'``, less the columns of the dropped axes."""
    basis: Floats
    """Samples by an orthonormal basis of the intercept and the covariates, whitened."""
    whitening: Whitening | None = None
    """What is done to features and covariates alike, before the rotation."""

    @classmethod
    def beside(cls, basis: Floats, whitening: Whitening | None = None) -> "ResidualSpace":
        """Build the space from the basis that `independent_columns` returns."""
        if whitening is not None:
            basis = whitening.basis_of(basis)
        rank = basis.shape[1]
        factors, triangle, _ = lapack.dgeqrt(rank, basis)
        reflectors = np.tril(factors, -1) + np.eye(*basis.shape)
        return cls(
            np.ascontiguousarray(reflectors), np.triu(triangle) @ reflectors[rank:].T, basis, whitening
        )

    @property
    def white(self) -> "ResidualSpace":
        """The same space, to and from whitened samples. Only those are alike, and may be shuffled."""
        return self._replace(whitening=None)

    def whiten(self, features: Floats) -> Floats:
        """Turn features by samples into what `white` takes."""
        return features if self.whitening is None else self.whitening.apply(features)

    @property
    def n_dims(self) -> int:
        """The number of coordinates: samples, less one, less the rank of the covariates."""
        return self.weights.shape[1]

    def coordinates(self, features: Floats) -> Floats:
        """Turn features by samples into residuals by coordinates."""
        features = self.whiten(features)
        moved = (features @ self.reflectors) @ self.weights
        return np.subtract(features[:, -self.n_dims :], moved, out=moved)

    def samples(self, coordinates: Floats) -> Floats:
        """Turn residuals by coordinates back into residuals by samples."""
        residuals = -(coordinates @ self.weights.T) @ self.reflectors.T
        residuals[:, -self.n_dims :] += coordinates
        return residuals if self.whitening is None else self.whitening.undo(residuals)

    def residuals(self, features: Floats) -> Floats:
        """Turn features by samples into residuals by samples."""
        return self.samples(self.coordinates(features))
