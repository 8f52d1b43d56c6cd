"""The one signal that a bimodule holds most of: its members' weights, and its activity in each sample."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from .arrays import Floats, Floats32
from .null import condensed

_DIRECT = 128  # up to this many rows, a full eigendecomposition is about as quick as Lanczos


class Weights(NamedTuple):
    """A number for each member of a bimodule: those of x, and then those of y."""

    weight: Floats
    """The loading on the leading singular pair of the cross-correlations. Each side has unit length."""
    strength: Floats
    """The mean r² with the other side."""


def leading_pair(matrix: Floats, tolerance: float = 1e-11) -> tuple[Floats, Floats]:
    """Return the first left and right singular vectors, each up to a positive factor."""
    if len(matrix) > matrix.shape[1]:
        right, left = leading_pair(matrix.T, tolerance)
        return left, right
    n = len(matrix)
    if n <= _DIRECT:
        left = linalg.eigh(matrix @ matrix.T, subset_by_index=[n - 1] * 2, check_finite=False)[1]
    else:
        square = LinearOperator((n, n), lambda v: matrix @ (matrix.T @ v), dtype=np.float64)
        left = eigsh(square, 1, which="LA", v0=np.cos(np.arange(n)) + 0.5, tol=tolerance)[1]
    return left[:, 0], matrix.T @ left[:, 0]


def weigh(r: Floats, y: Floats | Floats32) -> Weights:
    """Weigh the members, given their cross-correlations and y's unit vectors, with `activities`' sign."""
    of_x, of_y = (vector / np.linalg.norm(vector) for vector in leading_pair(r))
    activity = np.dot(of_y.astype(y.dtype), y)
    sign = orientation(y @ activity / np.linalg.norm(activity))
    strengths = np.einsum("ij,ij->i", r, r) / r.shape[1], np.einsum("ij,ij->j", r, r) / len(r)
    return Weights(sign * np.concatenate((of_x, of_y)), np.concatenate(strengths))


def activities(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the weighted sums of each side's unit vectors that covary most, at unit length.

    The weights are the first singular vectors of the cross-correlation matrix. The sums correlate positively
    with each other, and with the features of y on average or, where those cancel, with the first.
    """
    sides = condensed(x), condensed(y)
    sums = [w @ rows for w, rows in zip(leading_pair(sides[0] @ sides[1].T), sides, strict=True)]
    of_x, of_y = (total / np.linalg.norm(total) for total in sums)
    sign = orientation(y @ of_y)
    return sign * of_x, sign * of_y


def orientation(with_y: Floats) -> float:
    """Return the sign that makes an activity go up with y, given its correlation with each y feature."""
    return float(np.copysign(1, with_y.mean() if abs(with_y.mean()) > 1e-4 else with_y[0]))
