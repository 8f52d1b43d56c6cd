"""Shuffling the samples of features that depend on covariates."""

import numpy as np

from .arrays import Counts, Floats
from .covariates import ResidualSpace

_ROBUST_STEPS = 2  # of Huber's fit, which starts from least squares


def shuffle_samples(features: Floats, order: Counts, space: ResidualSpace) -> Floats:
    """Regress the covariates out of each row, and permute its residuals.

    A permuted covariate effect would act as noise and hide the outliers that cause false bimodules, so null
    runs would find too few. The regression is Huber's: least squares would shrink those outliers twice, here
    and when the covariates are removed after the permutation.
    """
    # A shuffle leaves the intercept as it is, unless that was whitened.
    if space.n_dims == features.shape[1] - 1 and np.ptp(space.basis) < 1e-12:
        return features[:, order]
    robust = plain = space.residuals(features)
    bound = plain.std(axis=1, keepdims=True)
    for _ in range(_ROBUST_STEPS):
        excess = robust - np.clip(robust, -bound, bound)
        robust = plain + excess - space.residuals(excess)
    return robust[:, order]
