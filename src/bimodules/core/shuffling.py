"""Shuffling the samples of features that depend on covariates."""

import numpy as np

from .arrays import Counts, Floats
from .covariates import ResidualSpace

_ROBUST_STEPS = 2


def shuffle_samples(features: Floats, order: Counts, space: ResidualSpace) -> Floats:
    """Reorder each row, less the covariates' effect on it.

    Once shuffled, that effect could not be removed. It would drown the outliers that make false bimodules,
    and shuffled runs would find too few. The fit is Huber's, since least squares would blunt those outliers
    once here, and again when covariates are removed after the shuffle.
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
