"""The one signal that a bimodule holds most of."""

import numpy as np
from scipy import linalg

from .arrays import Floats
from .null import condensed


def activities(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Return the weighted sums of each side's unit vectors that covary most, at unit length.

    The weights are the first singular vectors of the cross-correlation matrix. The sums correlate positively
    with each other, and with the features of y on average or, where those cancel, with the first.
    """
    sides = condensed(x), condensed(y)
    few, many = sorted(sides, key=len)
    r = few @ many.T
    weights = linalg.eigh(r @ r.T, subset_by_index=[len(r) - 1] * 2)[1][:, 0]
    sums = [weights @ few, weights @ r @ many]
    of_x, of_y = (own / np.linalg.norm(own) for own in (sums if few is sides[0] else sums[::-1]))
    with_y = y @ of_y
    sign = np.copysign(1, with_y.mean() if abs(with_y.mean()) > 1e-4 else with_y[0])
    return sign * of_x, sign * of_y
