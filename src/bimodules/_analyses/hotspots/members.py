"""Which genes a locus acts on: p-values for a lead's correlations, which are noisy in the same way."""

import numpy as np
from scipy import special

from ...core.arrays import Floats, Floats32

_N_ROUNDS, _OUTLIER_Z = 8, 2.0  # of the robust regression
_MEDIAN_ABS_Z = 0.6745


def beyond_factors(genes: Floats32, factors: Floats32, lead: Floats32, df: int) -> Floats:
    """Test for effects that the lead's correlation with the factors does not explain.

    With the factors as covariates, an effect on some genes would spread to those that are co-expressed. So
    that correlation is estimated from the genes, with the affected ones as outliers (Wang, Zhao, Hastie and
    Owen 2017, Ann Stat 45:1863).
    """
    r = (genes @ lead).astype(np.float64)
    loadings = genes @ np.linalg.qr((factors - np.outer(factors @ lead, lead)).T)[0]
    df_left = max(df - 1 - len(factors), 1)
    noise = np.sqrt(np.maximum(1 - r**2 - np.vecdot(loadings, loadings), 1e-6) / df_left)
    z, design, weights = r / noise, loadings / noise[:, None], np.ones(len(r))
    for _ in range(_N_ROUNDS):
        # By chance, a correlation has a variance of 1 / df.
        inverse = np.linalg.inv((design.T * weights) @ design + df * np.eye(len(factors)))
        along, leverage = inverse @ (design.T @ (weights * z)), np.vecdot(design @ inverse, design)
        # Each gene is compared with the fit to the others.
        kept = 1 - weights * leverage
        effects = z - design @ along
        t = np.abs(effects) / np.sqrt(kept * (kept + leverage) * (1 + along @ along))
        weights = (_OUTLIER_Z / np.maximum(t, _OUTLIER_Z)) ** 2
    p_values = 2 * special.stdtr(df_left, -t / max(1, np.median(t) / _MEDIAN_ABS_Z))
    # A gene that merely fails to follow its factors is not affected.
    return np.where(effects * r > 0, p_values, 1)


def in_all(genes: Floats32, lead: Floats32, shuffled: Floats32, chance: float, df: int) -> Floats:
    """Test for any effect, also one through a factor.

    The locus was chosen for these very correlations. With the probability `chance` that it was by luck, they
    are like those of the shuffled variants that came near the threshold, whose sorted r² are `shuffled`.
    """
    squares = np.minimum((genes @ lead) ** 2, 1)
    p_values = special.betainc((df - 1) / 2, 0.5, 1 - squares.astype(np.float64))
    if_by_luck = 1 - np.searchsorted(shuffled, squares) / len(shuffled)
    return p_values + chance * np.maximum(if_by_luck - p_values, 0)
