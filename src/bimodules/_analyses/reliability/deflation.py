"""Deflation: whether a kinship has taken true signal away.

In a cross the genome has few independent parts. Each locus is then a large part of a kinship from genotypes,
and is removed with it. Pairs become less correlated than they are once samples are shuffled.
"""

from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats32
from ...core.covariates import ResidualSpace

# With a kinship from their genotypes, an F2 has 0.58, two panels of inbred lines 0.85, and families 1.00.
_LIMIT = 0.9
_N_SHUFFLES, _STANDARD_DEVIATIONS = 20, 3.0


class Deflation(NamedTuple):
    """The median r² of pairs over that with samples shuffled, and whether that is low beyond chance."""

    ratio: float
    is_low: bool


def measure_deflation(x: Floats32, y: Floats32, space: ResidualSpace, df: int, seed: int) -> Deflation:
    """Measure it on a few hundred unit vectors of each side, of a run that had `related`."""
    white, rng = space.white, np.random.default_rng(seed)
    few, many = sorted((x, y), key=len)
    in_samples, observed = white.samples(few.astype(np.float64)), np.median(np.square(few @ many.T))

    def shuffled_median() -> float:
        rows = white.coordinates(in_samples[:, rng.permutation(in_samples.shape[1])])
        rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12)
        return max(float(np.median(np.square(rows.astype(np.float32) @ many.T))) * space.n_dims / df, 1e-30)

    medians = [shuffled_median()]
    if observed < medians[0] * np.sqrt(_LIMIT):
        medians += [shuffled_median() for _ in range(_N_SHUFFLES - 1)]
    ratio, spread = float(observed / np.mean(medians)), np.log(medians).std()
    return Deflation(ratio, bool(ratio < min(_LIMIT, np.exp(-_STANDARD_DEVIATIONS * spread))))
