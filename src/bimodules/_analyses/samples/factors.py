"""Principal components, and how many of them stand above noise."""

import numpy as np
from scipy import linalg

from ...core.arrays import Floats, Floats32

MAX_AUTO = 100

_MAX_EXACT = 3000  # beyond this an exact decomposition takes minutes
_SHUFFLES = (2, 19)  # beating all of 19 copies is a test at 5%
_SHUFFLED_VALUES = 2**26


def components(features: Floats32, n_components: int) -> tuple[Floats, Floats]:
    """Return the leading variances, and components by samples, of centred features by samples."""
    if min(features.shape) > _MAX_EXACT:
        from sklearn.utils.extmath import randomized_svd

        _, values, vectors = randomized_svd(features, n_components, n_iter=7, random_state=0)
        return values.astype(np.float64) ** 2, vectors.astype(np.float64)
    few = features if len(features) < features.shape[1] else features.T
    leading = [len(few) - n_components, len(few) - 1]
    variances, vectors = linalg.eigh((few @ few.T).astype(np.float64), subset_by_index=leading)
    vectors = vectors.T.astype(np.float32) @ features if few is features else vectors.T
    return variances[::-1], vectors[::-1].astype(np.float64)


def count_above_noise(features: Floats32, variances: Floats, seed: int) -> int:
    """Count the leading variances that exceed those of every shuffled copy (Buja and Eyuboglu).

    Each feature is shuffled on its own, in place. A large matrix gets fewer copies, as they hardly differ.
    """
    rng, n_above = np.random.default_rng(seed), len(variances)
    for _ in range(int(np.clip(_SHUFFLED_VALUES // features.size, *_SHUFFLES))):
        if n_above:
            noise = components(rng.permuted(features, axis=1, out=features), n_above)[0]
            n_above = int(np.cumprod(variances[:n_above] > noise).sum())
    return n_above
