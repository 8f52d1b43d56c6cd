"""A bimodule's two scores, and three ways to ask whether it holds another signal than a stronger one."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..arrays import Counts, Floats, Floats32, Mask, X, Y
from ..edges import TIE
from ..null import Level
from ..procedure import Block
from ..weights import leading_pair

UNRELATED = 0.1
"""The `similarity` under which two signals have nothing to do with each other."""
NEARLY_EQUAL = 0.85
"""The `similarity` from which they are never told apart."""

_MAX_TESTED = 100  # the strongest members of a side
_INDIRECT = 0.25  # the share of a correlation that another score may explain; a noisy one explains little
_COHERENT_Z = 3.0  # standard errors
_MIN_RELIABILITY = 0.1  # it is divided by, and noise where members hardly correlate
_SELECTION = 0.8  # of the log of the number of choices, which bounds what choosing gains

Correlations = TypeVar("Correlations", float, Floats32)


class Scores(NamedTuple):
    """The weighted sums of each side's members that covary most, at unit length."""

    x: Floats32
    y: Floats32
    reliability: tuple[float, float]
    """By side: the share of the score's variance that its members have in common. NaN for one member."""
    total: float
    """The sum of the block's r², rounded so that duplicates tie."""

    def of(self, side: int) -> Floats32:
        """Return one side's score."""
        return self.y if side == Y else self.x


def part_of(block: Block, x: Mask, y: Mask) -> Block:
    """Return the block of some members."""
    rows = block.rows(X)[x], block.rows(Y)[y]
    return Block(block.x[x], block.y[y], block.r[np.ix_(x, y)], rows.__getitem__)


def by_strength(block: Block, side: int) -> Counts:
    """Order one side's members by their sum of r², largest first. It is rounded so that duplicates tie."""
    return np.argsort(-np.einsum("ij,ij->" + "ij"[side], block.r, block.r).astype(np.float32), kind="stable")


def score(block: Block) -> Scores:
    """Weigh the members by the leading singular pair of their correlations."""
    scores, reliability = [], []
    for side, weights in enumerate(_weights(block)):
        total = weights @ block.rows(side)
        variance, spread = float(total @ total), 1 - float(np.sum(weights**4))
        scores.append(total / variance**0.5)
        reliability.append(min((1 - 1 / variance) / spread, 1) if spread > 0.01 else math.nan)
    squares = float(np.float32(np.vdot(block.r, block.r)))
    return Scores(scores[X], scores[Y], (reliability[X], reliability[Y]), squares)


def _weights(block: Block) -> list[Floats32]:
    return [(v / np.linalg.norm(v)).astype(np.float32) for v in leading_pair(block.r, tolerance=1e-8)]


def similarity(first: Scores, second: Scores) -> float:
    """Estimate the squared correlation between the signals of two bimodules.

    It is the product of the correlations across the two over that of the correlations within each, in which
    the noise of all four scores cancels.
    """
    return float((first.x @ second.y) * (second.x @ first.y) / ((first.x @ first.y) * (second.x @ second.y)))


def is_direct(r: Correlations, with_other: Correlations, between: float) -> Any:
    """Say whether features correlate with a score directly, and not by way of another score.

    `between` is the correlation of the two scores.
    """
    return (abs(r) > abs(with_other) + TIE) | (with_other * between * r < _INDIRECT * r**2)


def is_coherent_given(block: Block, other: Scores, df: int) -> bool:
    """Say whether a block's members correlate with each other more than another bimodule's signal explains.

    That is asked of x, or of y where x is one feature. A single pair is not coherent.
    """
    side = X if len(block.x) > 1 else Y
    weights, rows = _weights(block)[side], block.rows(side)
    total, loadings = weights @ rows, weights * (rows @ other.of(side))
    reliability = other.reliability[side]
    if math.isnan(reliability):  # then that one member counts as one more of these
        reliability = float(np.abs(loadings).sum() / np.abs(weights).sum())
    # Weighted sums of the correlations between different members.
    observed = total @ total - 1
    explained = (loadings.sum() ** 2 - loadings @ loadings) / max(reliability, _MIN_RELIABILITY)
    error = math.sqrt(2 * max(1 - float(np.sum(weights**4)), 0.01) / df)
    return bool(observed - explained > max(_COHERENT_Z * error, (1 - NEARLY_EQUAL) * observed))


def is_significant_given(
    block: Block, other: Scores, *, level: Level, df: int, n_features: tuple[int, int]
) -> bool:
    """Say whether a block's scores still correlate, with another bimodule's scores as covariates.

    A single pair needs about p < alpha / (p q). Since the members were chosen to correlate, each further one,
    in effective numbers, adds to the threshold the log of the number that it was chosen from.
    """
    basis = np.linalg.qr(np.array([other.x, other.y], dtype=np.float64).T)[0]
    x, y = (_residuals(block, side, basis) for side in (X, Y))
    if not (r := x @ y.T).any():
        return False
    of_x, of_y = (weights @ rows for weights, rows in zip(leading_pair(r), (x, y), strict=True))
    square = min(float((of_x @ of_y) ** 2 / (of_x @ of_x * (of_y @ of_y))), 1 - 1e-12)
    threshold = math.log(math.prod(n_features) / level.alpha)
    for rows, n_tested, n_members in zip((x, y), n_features, block.r.shape, strict=True):
        n_effective = len(rows) ** 2 / np.sum((rows @ rows.T) ** 2)
        threshold += (n_effective - 1) * max(1, _SELECTION * math.log(n_tested / n_members))
    return -(df - 2) / 2 * math.log1p(-square) / level.widening(df) > threshold


def _residuals(block: Block, side: int, basis: Floats) -> Floats:
    """Return what the basis leaves of a side's strongest members, at unit length."""
    rows = block.rows(side)[by_strength(block, side)[:_MAX_TESTED]]
    residuals = rows - (rows @ basis) @ basis.T
    lengths = np.linalg.norm(residuals, axis=1)
    return np.asarray(residuals[lengths > 1e-3] / lengths[lengths > 1e-3, None])
