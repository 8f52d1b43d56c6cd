"""Signals: the x members of a bimodule that are correlated with one lead, as variants in LD are.

A step counts 400 such variants as 400 discoveries, which lowers its threshold for everything else. Counted
by signals, members that came in by chance no longer pass (compare Brzyski et al. 2017, Genetics 205:61).
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Floats, Floats32, Mask
from ..null import Level, step_log_p, traces_of_rows

CLUMP_R2 = 0.1  # the usual r² for clumping GWAS results
_BLOCK = 64  # candidate leads in one matrix product


class Signals(NamedTuple):
    """The signals of one bimodule, strongest first."""

    leads: Counts
    """By signal: the position of its strongest member."""
    log10_p: Floats
    """Of the lead with the bimodule's y features."""
    supported: Mask
    signal_of: Counts
    """By x member."""


def find_signals(
    x: Floats | Floats32, y: Floats | Floats32, r: Floats, df: int, level: Level, n_tests: float
) -> Signals:
    """Clump a bimodule's x members, and run Benjamini-Yekutieli on the leads alone.

    `x` and `y` are its unit vectors, in canonical order, and `r` their correlations. `n_tests` is the number
    of tested x features times the flavor's harmonic number of that.
    """
    statistics = np.einsum("ij,ij->i", r, r)
    leads, signal_of = _clump(x, statistics)
    log_p = step_log_p(traces_of_rows(y), statistics[leads] / level.widening(df), df)
    passes = np.flatnonzero(log_p <= np.log(level.alpha * np.arange(1, len(leads) + 1) / n_tests))
    return Signals(leads, log_p / math.log(10), np.arange(len(leads)) <= passes.max(initial=-1), signal_of)


def _clump(x: Floats | Floats32, statistics: Floats) -> tuple[Counts, Counts]:
    """Clump as PLINK does: the strongest unassigned member leads all those that reach `CLUMP_R2` with it."""
    # Rounded, so that duplicate markers tie and the first of them leads.
    left = np.argsort(-statistics.astype(np.float32), kind="stable")
    leads: list[int] = []
    signal_of = np.full(len(x), -1)
    while len(left):
        # The next few are multiplied at once, though most of them may never lead.
        candidates = left[: min(max(_BLOCK, len(leads)), 8 * _BLOCK)]
        for lead, near in zip(candidates, _are_near(x, candidates, left), strict=True):
            if signal_of[lead] < 0:
                signal_of[left[near & (signal_of[left] < 0)]] = len(leads)
                leads.append(lead)
        left = left[signal_of[left] < 0]
    return np.array(leads), signal_of


def _are_near(x: Floats | Floats32, some: Counts, others: Counts) -> Mask:
    """Say which pairs reach `CLUMP_R2`. Borderline cases are rechecked in float64."""
    rows, n_parts = x[some], -(-len(others) * x.shape[1] // 2**22)
    squares = np.hstack([rows @ x[part].T for part in np.array_split(others, n_parts)]) ** 2
    near = squares >= CLUMP_R2
    for i in np.flatnonzero((close := abs(squares - CLUMP_R2) < 1e-4).any(axis=1)):
        near[i, close[i]] = (x[others[close[i]]] @ rows[i].astype(np.float64)) ** 2 >= CLUMP_R2
    return near
