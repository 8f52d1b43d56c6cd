"""Making related or unequal samples independent and alike.

A feature's covariance between samples is modelled as ``a K + diag(v)``, where ``a`` is the variance ratio of
a linear mixed model. After scaling by ``1 / sqrt(v)``, whitening only has to shrink the eigenvectors of the
scaled K. For groups these are the group indicators, so no n x n matrix is needed. The square root is the
symmetric one (ZCA), so a whitened value still belongs to its sample, and can be permuted.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from .arrays import Counts, Floats, Floats32

Relations = Counts | Floats
"""The number of each sample's group, or a kinship matrix whose diagonal has mean 1."""

_N_LEVELS = 128  # grid points for `a`. Stored runs hold a prior of this length
_MAX_RATIO = 100.0  # a heritability of 0.99
_AT_ZERO = np.eye(1, _N_LEVELS)[0]


class Whitening(NamedTuple):
    """A linear map of features by samples, after which the samples are uncorrelated and of equal variance."""

    scales: Floats
    """``1 / sqrt(v)``."""
    axes: Any = None
    """Samples by orthonormal eigenvectors of the scaled K, sparse for groups. None if there is no K."""
    eigenvalues: Floats = np.empty(0)
    prior: Floats = _AT_ZERO
    """The share of features at each of `levels`."""

    @classmethod
    def of(cls, variances: Floats, relations: Relations | None = None) -> "Whitening":
        """Set up the map with ``a = 0``."""
        scales = variances**-0.5
        if relations is None:
            return cls(scales)
        if relations.ndim == 2:
            eigenvalues, axes = linalg.eigh(relations * scales * scales[:, None], driver="evd")
            positive = eigenvalues > 1e-9 * eigenvalues[-1]
            return cls(scales, np.ascontiguousarray(axes[:, positive]), eigenvalues[positive])
        return cls.of_groups(scales, relations)

    @classmethod
    def of_groups(cls, scales: Floats, groups: Any) -> "Whitening":
        """Set up the map with ``a = 0``, for a K that is 1 within groups and 0 between them."""
        groups = np.unique(groups, return_inverse=True)[1]
        eigenvalues = np.asarray(np.bincount(groups, scales**2), dtype=np.float64)
        entries = scales / np.sqrt(eigenvalues[groups])
        return cls(scales, sparse.csr_array((entries, groups, np.arange(len(groups) + 1))), eigenvalues)

    @property
    def groups(self) -> Counts | None:
        """The number of each sample's group, if K is one of groups."""
        return self.axes.indices.astype(np.int64) if sparse.issparse(self.axes) else None

    def with_axes(self) -> "Whitening":
        """Return the same map, with K = I if it has none, as weights need not apply to every vector."""
        return Whitening.of_groups(self.scales, np.arange(len(self.scales))) if self.axes is None else self

    def relations(self) -> Relations | None:
        """Return K in the form that `of` takes."""
        if self.axes is None or sparse.issparse(self.axes):
            return self.groups
        root = self.axes * np.sqrt(self.eigenvalues) / self.scales[:, None]
        return root @ root.T

    @property
    def levels(self) -> Floats:
        """The grid for ``a``, as ``log(1 + a * typical eigenvalue)``."""
        return np.linspace(0, np.log1p(_MAX_RATIO * self._typical), _N_LEVELS)

    @property
    def _typical(self) -> float:
        return float(self.eigenvalues @ self.eigenvalues / self.eigenvalues.sum())

    def ratio_at(self, level: Any) -> Any:
        """Turn levels into values of ``a``."""
        return np.expm1(level) / self._typical

    @property
    def ratio(self) -> float:
        """The ``a`` of the average feature, which the map undoes."""
        return 0.0 if self.axes is None else float(self.ratio_at(self.prior @ self.levels))

    def apply(self, features: Floats) -> Floats:
        """Whiten features by samples."""
        return self.stretch(features * self.scales, -0.5)

    def undo(self, whitened: Floats) -> Floats:
        """Turn whitened features back."""
        return self.stretch(whitened, 0.5) / self.scales

    def basis_of(self, covariates: Floats) -> Floats:
        """Return an orthonormal basis of samples by independent covariates, once these are whitened."""
        return np.linalg.qr(self.apply(covariates.T).T)[0]

    def stretch(self, features: Floats, power: float) -> Floats:
        """Multiply features that are already scaled by a power of their covariance."""
        if self.axes is None:
            return features
        return (
            features
            + ((features @ self.axes) * ((1 + self.ratio * self.eigenvalues) ** power - 1)) @ self.axes.T
        )

    def among(self, samples: Any) -> "Whitening":
        """Return the map for some of the samples, given as positions, with the same ``a``."""
        if np.array_equal(samples, np.arange(len(self.scales))):
            return self
        if (relations := self.relations()) is None:
            return Whitening(self.scales[samples])
        kept = relations[samples] if relations.ndim == 1 else relations[np.ix_(samples, samples)]
        part = Whitening.of(self.scales[samples] ** -2, kept)
        at = np.log1p(self.ratio * part._typical) / part.levels[1]
        return part._replace(prior=np.maximum(1 - np.abs(np.arange(_N_LEVELS) - min(at, _N_LEVELS - 1)), 0))

    def arrays(self) -> list[Floats32]:
        """Return a fingerprint that depends neither on the choice of eigenvectors nor on rounding."""
        probe = np.cos(np.arange(len(self.scales)))[None]
        return [self.apply(probe).astype(np.float32), self.prior.astype(np.float32)]


class FeatureWhitening(NamedTuple):
    """Refines the common whitening with a variance ratio ``a`` for each feature.

    Under one ``a`` for all, a feature that is more heritable than the average stays correlated between
    relatives, and makes false pairs. The null distribution needs only one modality to be white, so the other
    keeps the common map.
    """

    whitening: Whitening
    n_dims: int
    gains: Floats
    """Axes by levels: the precision along the axis, over that at the common ``a``, less 1."""
    log_volumes: Floats
    """By level: the log determinant of the covariance, over that at the common ``a``."""

    @classmethod
    def beside(cls, whitening: Whitening, basis: Floats, levels: Floats | None = None) -> "FeatureWhitening":
        """Set it up for residuals of this orthonormal basis of the whitened covariates.

        Other `levels` than the whitening's serve `log_likelihoods` only.
        """
        eigenvalues = whitening.eigenvalues[:, None]
        ratios = whitening.ratio_at(whitening.levels if levels is None else levels)
        variances = (1 + ratios * eigenvalues) / (1 + whitening.ratio * eigenvalues)
        # As in REML, an axis counts only as far as the covariates leave it.
        left = 1 - ((basis.T @ whitening.axes) ** 2).sum(axis=0)
        return cls(whitening, len(basis) - basis.shape[1], 1 / variances - 1, left @ np.log(variances))

    def log_likelihoods(self, residuals: Floats, along: Floats) -> Floats:
        """Return features by levels, given whitened residuals and their products with the axes."""
        squares = np.einsum("ij,ij->i", residuals, residuals)[:, None] + along**2 @ self.gains
        return -0.5 * (self.log_volumes + self.n_dims * np.log(np.maximum(squares, 1e-300)))

    def apply(self, residuals: Floats) -> Floats:
        """Whiten each whitened residual further, by its posterior mean level."""
        whitening = self.whitening
        along = residuals @ whitening.axes
        with np.errstate(divide="ignore"):
            log_posterior = self.log_likelihoods(residuals, along) + np.log(whitening.prior)
        posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
        ratios = whitening.ratio_at(posterior @ whitening.levels / posterior.sum(axis=1))[:, None]
        factors = np.sqrt(
            (1 + whitening.ratio * whitening.eigenvalues) / (1 + ratios * whitening.eigenvalues)
        )
        return residuals + (along * (factors - 1)) @ whitening.axes.T
