"""Estimating the covariance between samples from the features of one modality."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import optimize, special

from .arrays import Floats, Floats32
from .whitening import FeatureWhitening, Relations, Whitening

MIN_FOR_AUTO = 10
"""Features needed to estimate a sample's variance. Ten give a relative standard error of 45%."""

# Iterations of the two alternating fits, with which benchmarks/samples.py finds no inflation.
_VARIANCE_ROUNDS, _RATIO_ROUNDS = 3, 2
_OUTLIER_SHARE = 0.05  # the usual contamination of a robust fit
_PIECE_VALUES = 2**20  # 8 MB of float64


def fit_whitening(
    residuals: Floats32, basis: Floats, relations: Relations | None, variances: Floats | None
) -> Whitening:
    """Fit the distribution of ``a`` over features and, where `variances` is None, the samples' variances.

    `residuals` are features by samples, free of `basis`, which holds the intercept and the covariates.
    """
    whitening = _fit_prior(
        residuals, basis, Whitening.of(np.ones(len(basis)) if variances is None else variances, relations)
    )
    for _ in range(_VARIANCE_ROUNDS if variances is None else 0):
        scaled = Whitening.of(_fit_variances(residuals, basis, whitening), relations)
        whitening = _fit_prior(residuals, basis, scaled._replace(prior=whitening.prior))
    return whitening


def _whitened(residuals: Floats32, whitening: Whitening, white_basis: Floats) -> Iterator[Floats]:
    """Yield the features in pieces: whitened, free of the whitened covariates, and of unit length."""
    step = max(16, _PIECE_VALUES // residuals.shape[1])
    for start in range(0, len(residuals), step):
        piece = whitening.apply(residuals[start : start + step].astype(np.float64))
        piece -= (piece @ white_basis) @ white_basis.T
        yield piece / np.linalg.norm(piece, axis=1, keepdims=True)


def _fit_variances(residuals: Floats32, basis: Floats, whitening: Whitening) -> Floats:
    """Estimate each sample's variance by its mean square, with James-Stein shrinkage of the logs."""
    white_basis, n_features = whitening.basis_of(basis), len(residuals)
    second, fourth = np.zeros((2, len(basis)))
    for piece in _whitened(residuals, whitening, white_basis):
        second += (piece**2).sum(axis=0) / n_features
        fourth += ((piece**2) ** 2).sum(axis=0) / n_features
    left = 1 - (white_basis**2).sum(axis=1)
    # A sample that is alone in its batch has no residual, and so tells nothing.
    known = (left > 1e-6) & (second > 0)
    logs = np.log(second[known] / left[known] / whitening.scales[known] ** 2)
    noise = np.mean(fourth[known] / second[known] ** 2 - 1) / (n_features - 1)
    variances = np.ones(len(basis))
    variances[known] = np.exp((logs - logs.mean()) * max(0, 1 - noise / max(logs.var(), 1e-12)))
    return (variances / variances.mean()).astype(np.float32).astype(np.float64)


def _fit_prior(residuals: Floats32, basis: Floats, whitening: Whitening) -> Whitening:
    for _ in range(0 if whitening.axes is None else _RATIO_ROUNDS):
        white_basis = whitening.basis_of(basis)
        by_feature = FeatureWhitening.beside(whitening, white_basis)
        pieces = _whitened(residuals, whitening, white_basis)
        log_likelihoods = np.vstack(
            [by_feature.log_likelihoods(piece, piece @ whitening.axes) for piece in pieces]
        )
        if np.ptp(log_likelihoods, axis=1).max() < 1e-4:  # K is the identity on what the covariates leave
            break
        whitening = whitening._replace(prior=_normal_prior(whitening.levels, log_likelihoods))
    return whitening


def _normal_prior(levels: Floats, log_likelihoods: Floats) -> Floats:
    """Fit a normal prior over the levels by empirical Bayes, with a uniform component for outliers.

    Features with a strong true signal are outliers. Under a wider prior, their ``a`` would absorb part of it.
    """
    likelihoods = special.softmax(log_likelihoods, axis=1)

    def prior(centre: float, log_width: float) -> Floats:
        return special.softmax(-0.5 * ((levels - centre) / np.exp(log_width)) ** 2)

    def cost(point: Floats) -> float:
        mixture = (1 - _OUTLIER_SHARE) * prior(*point) + _OUTLIER_SHARE / len(levels)
        return -float(np.log(likelihoods @ mixture).mean())

    means = likelihoods @ levels
    start = np.array([np.median(means), np.log(np.clip(means.std(), levels[1], levels[-1] / 2))])
    best = optimize.minimize(
        cost,
        start,
        method="L-BFGS-B",
        bounds=[(-1, levels[-1]), (np.log(levels[1] / 2), np.log(levels[-1]))],
    )
    # Rounded, so that the last bits of the input cannot reach the result.
    return prior(*best.x.round(3))


def kinship_of(blocks: Iterable[Floats], n_samples: int) -> Floats:
    """Return the mean outer product of centred unit vectors, scaled to a mean diagonal of 1.

    They are rounded to whole numbers, whose sums are exact, so that their order cannot matter.
    """
    kinship = np.zeros((n_samples, n_samples))
    for block in blocks:
        whole = np.rint(block * (1024 * np.sqrt(n_samples)))
        kinship += whole.T @ whole
    return kinship / max(kinship.diagonal().mean(), 1.0)
