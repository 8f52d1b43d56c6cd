"""A bimodule's two scores, and whether two bimodules hold the same signal."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Floats32, X, Y
from ..null import Level
from ..procedure import Block
from ..weights import leading_pair

SAME = 0.6
"""The `similarity` from which two bimodules are one."""
UNRELATED = 0.1
"""The `similarity` under which they are two. In between, the weaker must be significant given the other."""
CHANCE_Z = 4.0
"""The correlation of two scores, in standard errors, that chance does not explain."""

_MAX_TESTED = 100  # the strongest members of a side
_PER_MEMBER = 4.0  # the log-likelihood that a member brings by chance, as the best of some fifty


class Scores(NamedTuple):
    """The weighted sums of each side's members that covary most, at unit length."""

    x: Floats32
    y: Floats32
    total: float
    """The sum of the block's r², rounded so that duplicates tie."""


def score(block: Block) -> Scores:
    """Weigh the members by the leading singular pair of their correlations."""
    weights = (vector / np.linalg.norm(vector) for vector in leading_pair(block.r, tolerance=1e-8))
    x, y = (vector.astype(np.float32) @ block.rows(side) for side, vector in enumerate(weights))
    return Scores(x / np.linalg.norm(x), y / np.linalg.norm(y), float(np.float32(np.vdot(block.r, block.r))))


def similarity(first: Scores, second: Scores) -> float:
    """Estimate the squared correlation between the signals of two bimodules.

    It is the product of the correlations across the two over that of the correlations within each, in which
    the noise of all four scores cancels.
    """
    return float((first.x @ second.y) * (second.x @ first.y) / ((first.x @ first.y) * (second.x @ second.y)))


def is_significant_given(block: Block, other: Scores, *, level: Level, df: int, n_pairs: int) -> bool:
    """Say whether a block's scores still correlate, with another bimodule's scores as covariates.

    A single pair needs about p < alpha / `n_pairs`. Since the members were chosen to correlate, each further
    one, in effective numbers, raises the threshold.
    """
    basis = np.linalg.qr(np.array([other.x, other.y], dtype=np.float64).T)[0]
    x, y = (_residuals(block, side, basis) for side in (X, Y))
    if not len(x) or not len(y) or not (r := x @ y.T).any():
        return False
    of_x, of_y = (weights @ rows for weights, rows in zip(leading_pair(r), (x, y), strict=True))
    square = min((of_x @ of_y) ** 2 / (of_x @ of_x * (of_y @ of_y)), 1 - 1e-12)
    log_ratio = -(df - 2) / 2 * math.log1p(-square) / level.widening(df)
    n_further = sum(len(rows) ** 2 / np.sum((rows @ rows.T) ** 2) - 1 for rows in (x, y))
    return bool(log_ratio > math.log(n_pairs / level.alpha) + _PER_MEMBER * n_further)


def _residuals(block: Block, side: int, basis: Floats) -> Floats:
    """Return what the basis leaves of a side's strongest members, at unit length."""
    sums = np.einsum("ij,ij->" + "ij"[side], block.r, block.r).astype(np.float32)
    rows = block.rows(side)[np.argsort(-sums, kind="stable")[:_MAX_TESTED]]
    residuals = rows - (rows @ basis) @ basis.T
    lengths = np.linalg.norm(residuals, axis=1)
    return np.asarray(residuals[lengths > 1e-3] / lengths[lengths > 1e-3, None])
