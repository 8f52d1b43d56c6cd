"""One score for each variant, from sums that are each put on the scale of their p-value."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ...core.arrays import Floats, Floats32


class Gamma(NamedTuple):
    """A shifted Gamma distribution for each sum. It only weighs the sums: shuffles calibrate the score."""

    mean: Floats
    spread: Floats
    skewness: Floats

    @classmethod
    def fit(cls, sums: Floats32) -> "Gamma":
        """Match three moments of shuffled variants' sums. The bounds keep a constant sum from scoring."""
        mean = sums.mean(axis=0, dtype=np.float64)
        spread = np.maximum(sums.std(axis=0, dtype=np.float64), 1e-4 * mean + 1e-12)
        return cls(mean, spread, np.maximum((((sums - mean) / spread) ** 3).mean(axis=0), 0.01))

    def scores(self, sums: Floats32) -> Floats:
        """Return -log10 of each variant's least p-value over k, by Wilson and Hilferty's cube root."""
        root = np.cbrt(1 + self.skewness / 2 * (sums - self.mean) / self.spread)
        z = 6 / self.skewness * (root - 1) + self.skewness / 6
        return -special.log_ndtr(-z.max(axis=1)) / np.log(10)
