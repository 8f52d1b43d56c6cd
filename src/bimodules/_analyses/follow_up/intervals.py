"""Sites between sparse markers, as in interval mapping (Haley and Knott 1992, Heredity 69:315).

Without them a cause that lies between two markers needs both, and passes for two signals.
"""

import numpy as np

from ...core.arrays import Counts, Floats
from . import bayes_factors as bf
from .locus import Signal, fit_locus

_WIDE_GAP = 10_000  # bases: some dozens of common variants
# Neighbours that are less alike say little of what lies between, and those that are more alike say it all.
_LEAST_R2, _MOST_R2 = 0.25, 0.98
_STEPS = np.array([0.25, 0.5, 0.75])


def fit_with_gaps(x: Floats, places: Counts, genes: Floats, df: int) -> list[Signal]:
    """Find the signals of a locus. The probability of a site in a gap goes to the markers on each side."""
    wide = np.flatnonzero(np.diff(places) >= _WIDE_GAP)
    r = np.vecdot(x[wide], x[wide + 1])
    is_linked = (r**2 > _LEAST_R2) & (r**2 < _MOST_R2)
    if not is_linked.any():
        return fit_locus(x, genes, df)
    left, sign = (np.repeat(values[is_linked], len(_STEPS)) for values in (wide, np.sign(r)))
    step = np.resize(_STEPS, len(left))
    sites = bf.unit((1 - step)[:, None] * x[left] + (step * sign)[:, None] * x[left + 1])

    signals = fit_locus(np.vstack([x, sites]), genes, df)
    for k, signal in enumerate(signals):
        log_bf, of_sites = np.split(signal.log_bf + np.log(len(x) / len(signal.log_bf)), [len(x)])
        np.logaddexp.at(log_bf, left, of_sites + np.log(1 - step))
        np.logaddexp.at(log_bf, left + 1, of_sites + np.log(step))
        signals[k] = signal._replace(log_bf=log_bf)
    return signals
