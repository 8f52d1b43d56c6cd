"""Two signs that samples are related, which real signal does not give."""

import numpy as np

from ...core.arrays import Floats, Floats32
from ...core.covariates import ResidualSpace
from ...core.vectors import unit

_N_SHUFFLES = 40
_MAX_SAMPLES, _MAX_NEIGHBOURS = 1500, 10


def kinship_z(first: Floats32, second: Floats32, space: ResidualSpace, seed: int) -> float:
    """Say how far beyond chance, in standard deviations, the kinships of two sets of variants agree."""
    if not len(first) or not len(second):
        return 0.0
    white, rng = space.white, np.random.default_rng(seed)
    a, b = (white.samples(rows.astype(np.float64)) for rows in (first, second))
    diagonal = (b**2).sum(axis=0)

    def agreement(rows: Floats) -> float:
        """Return the inner product of the kinships off the diagonal, without making either."""
        rows = unit(white.residuals(rows))
        return float(np.square(rows @ b.T).sum() - (rows**2).sum(axis=0) @ diagonal)

    shuffled = [agreement(a[:, rng.permutation(a.shape[1])]) for _ in range(_N_SHUFFLES)]
    return float((agreement(a) - np.mean(shuffled)) / np.std(shuffled, ddof=1))


def neighbour_share(x: Floats32, y: Floats32, space: ResidualSpace, seed: int) -> float:
    """Return the share of the covariance between samples, common to x and y, that nearest neighbours hold."""
    white, n_samples = space.white, len(space.white.basis)
    some = np.random.default_rng(seed).permutation(n_samples)[:_MAX_SAMPLES]
    # What removing the mean and the covariates alone leaves between samples.
    basis = white.basis[some]
    by_chance = -(basis @ basis.T) / space.n_dims

    def covariance(rows: Floats32) -> Floats:
        values = white.samples(rows.astype(np.float64))[:, some]
        between = values.T @ values / len(rows) - by_chance
        np.fill_diagonal(between, 0)
        return between

    # Neighbours are chosen on one side alone, so that choosing them adds nothing to the product.
    rough, fine = map(covariance, sorted((x, y), key=len))
    k = int(np.clip(len(some) // 20, 1, _MAX_NEIGHBOURS))
    nearest, products = np.argpartition(-fine, k, axis=1)[:, :k], fine * rough
    return float(np.take_along_axis(products, nearest, axis=1).sum() / max(products.sum(), 1e-300))
