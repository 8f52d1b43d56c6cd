"""Missing values that lie in the same samples of both sides.

Filled with their means, two features that are measured in the same third of the samples have three times the
r² that the null distribution expects. The cure is stochastic regression imputation of one side, after which
its samples are exchangeable again.
"""

import numpy as np
from scipy import fft, special

from .arrays import Floats, Hashes, Mask
from .covariates import ResidualSpace

_LEVEL = 1e-3  # of each test for overlap, so that independent gaps nearly never pass
_HARMLESS = 1.02  # an inflation at which chance pairs pass a genome-wide threshold 1.5 times too often
_TOLERANCE = 1e-9  # of conjugate gradients: well under the precision of float32


def overlap_inflation(x: Mask, y: Mask, *, has_covariates: bool) -> float | None:
    """Return the most by which shared gaps inflate the null r², or None if they overlap only by chance.

    `x` and `y` are features by samples, and True at gaps. One test finds pairs of features that lack the same
    samples, as after assays in batches. The other finds poor samples, which have more gaps on both sides.
    """
    from scipy.stats import hypergeom

    n = x.shape[1]
    seen_x, seen_y = (np.unique(~gaps, axis=0).astype(np.float32) for gaps in (x, y))
    a, b, both = seen_x.sum(axis=1, dtype=float)[:, None], seen_y.sum(axis=1, dtype=float), seen_x @ seen_y.T
    inflation = n * both / (a * b)
    # A gap also leaves part of a covariate's effect in the residual, so that even a few samples can matter.
    harmful = inflation > (1 if has_covariates else _HARMLESS)
    z = np.where(harmful, (both - a * b / n) / np.sqrt(a * b * (n - a) * (n - b) / n**3), -np.inf)
    best = np.unravel_index(np.argsort(z, axis=None)[-100:], z.shape)  # exact tails are slow
    tails = hypergeom.sf(both[best] - 1, n, a[best[0], 0], b[best[1]])
    in_pairs = (harmful[best] & (tails < _LEVEL / z.size)).any()

    of_x, of_y = ((~gaps / (~gaps).mean(axis=1, keepdims=True)).mean(axis=0) - 1 for gaps in (x, y))
    by_chance = -special.ndtri(_LEVEL) * of_x.std() * of_y.std() / np.sqrt(n - 1)
    on_average = np.mean(of_x * of_y) > max(_HARMLESS - 1, by_chance)
    return float(inflation.max()) if in_pairs or on_average else None


def fill_at_random(whitened: Floats, gaps: Mask, space: ResidualSpace, sample_keys: Hashes) -> Floats:
    """Return each row's whitened residual, as if its gaps held its fitted values plus random residuals.

    Those are its observed residuals under one random rotation. Independent draws would weaken the
    correlations among features with the same gaps, and make the null distribution of their set too narrow.
    """
    residuals = _residuals(whitened, space)
    observed = _without_gaps(residuals, gaps, space)
    signs = np.where(sample_keys & np.uint64(1), 1.0, -1.0)
    rotated = _residuals(fft.dct(observed * signs, norm="ortho")[:, np.argsort(sample_keys)], space)
    outside = _without_gaps(rotated, gaps, space)
    whole, wanted, found = (np.vecdot(rows, rows) for rows in (residuals, observed, outside))
    varies = (wanted > 1e-12 * whole) & (found > 0)
    scales = np.sqrt(np.divide(wanted, found, out=np.zeros(len(found)), where=varies))
    return observed * varies[:, None] + scales[:, None] * (rotated - outside)


def _residuals(whitened: Floats, space: ResidualSpace) -> Floats:
    return whitened - (whitened @ space.basis) @ space.basis.T


def _without_gaps(residuals: Floats, gaps: Mask, space: ResidualSpace) -> Floats:
    """Regress each row on the indicators of its gaps, by conjugate gradients, and return what is left."""

    def decorrelate(rows: Floats) -> Floats:
        return rows if space.whitening is None else space.whitening.stretch(rows, -0.5)

    left, direction = residuals.copy(), np.zeros_like(residuals)
    previous, enough = np.ones(len(left)), _TOLERANCE**2 * np.vecdot(left, left)
    active = np.arange(len(left))
    for _ in range(left.shape[1]):
        gradient = gaps[active] * decorrelate(left[active])
        squares = np.vecdot(gradient, gradient)
        goes_on = squares > enough[active]
        active, gradient, squares = active[goes_on], gradient[goes_on], squares[goes_on]
        if not len(active):
            break
        direction[active] = gradient + (squares / previous[active])[:, None] * direction[active]
        step = _residuals(decorrelate(direction[active]), space)
        left[active] -= (squares / np.vecdot(step, step))[:, None] * step
        previous[active] = squares
    return left
