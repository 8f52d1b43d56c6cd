"""Correlations between two sets that are more alike among relatives than the whitening allows for.

The whitening suits the average feature. What a set's members share is often far more heritable, and so are
genotypes. Two such vectors correlate more by chance, as two autocorrelated series do (Dutilleul 1993,
Biometrics 49:305).
"""

import numpy as np

from .arrays import Floats
from .covariates import ResidualSpace
from .null import condensed

_LEAST_INFLATION = 0.5  # the estimate is linear, and could fall to 0


def corrected_sum_of_squares(x: Floats, y: Floats, space: ResidualSpace) -> float:
    """Return the sum of r² between two sets of unit vectors, on the scale of independent samples.

    Each pair of their principal components is divided by its variance under independence. That comes from
    regressing squared coordinates on the eigenvalues of the whitened kinship.
    """
    if space.whitening is None:
        return float(np.square(x @ y.T).sum())
    whitening = space.whitening.with_axes()
    spectrum = 1 / (1 / whitening.eigenvalues + whitening.ratio)
    left = (1 - ((space.basis.T @ whitening.axes) ** 2).sum(axis=0)) / space.n_dims
    mean = left @ spectrum
    spread = np.sqrt(max(left @ spectrum**2 - mean**2, 1e-9 * spectrum.max() ** 2))

    def components(rows: Floats) -> tuple[Floats, Floats]:
        _, lengths, directions = np.linalg.svd(condensed(rows), full_matrices=False)
        on_axes = space.white.samples(directions) @ whitening.axes
        return lengths[:, None] * directions, (on_axes**2 @ spectrum - mean) / spread

    (x, x_excess), (y, y_excess) = components(x), components(y)
    inflation = np.maximum(1 + np.outer(x_excess, y_excess), _LEAST_INFLATION)
    return float((np.square(x @ y.T) / inflation).sum())
