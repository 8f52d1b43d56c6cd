"""The directions in which many features vary together."""

import numpy as np

from .arrays import Floats

_MOST_DECOMPOSED = 3000  # beyond this a decomposition takes minutes


def principal_axes(features: Floats) -> tuple[Floats, Floats]:
    """Return the variances, falling, and the orthonormal axes of unit vectors.

    The unit of variance is the most that noise reaches (Marchenko and Pastur), so factors have over 1.
    """
    if min(features.shape) > _MOST_DECOMPOSED:
        features = features[:: -(-len(features) // _MOST_DECOMPOSED)]
    n_features, n_dims = features.shape
    few = features if n_features < n_dims else features.T
    variances, vectors = np.linalg.eigh((few @ few.T).astype(np.float64))
    kept = np.flatnonzero(variances > 1e-5)[::-1]
    variances, axes = variances[kept], vectors.T[kept]
    if few is features:
        axes = axes @ features / np.sqrt(variances)[:, None]
    return variances / (1 + np.sqrt(n_features / n_dims)) ** 2, axes
