"""Benjamini-Hochberg over single pairs of features, without ever holding all pairs.

One pass counts the screened correlations in fine bins, and keeps the largest. The counts bound the threshold
from below. Only if that bound lies under what was kept is there a second pass. Float64 then decides.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._engine import N_BINS, ScanSide, count_tests, pair_correlations, screen_pairs, screening_error
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Indices
from ...core.null import pair_quantile

# One pass is enough up to this many significant pairs. It keeps alpha times as many that are not.
_EXPECTED_PAIRS = 4_000_000


class Scan(NamedTuple):
    """The significant pairs, as rows of x and of y."""

    x: Indices
    y: Indices
    n_tests: int
    threshold: float
    """The |r| that a pair had to reach."""


def scan_pairs(
    x: ScanSide,
    y: ScanSide,
    df: int,
    alpha: float,
    *,
    limit: int,
    threads: Threads,
    advance: Callable[[float], object],
) -> Scan:
    """Find the pairs with a q-value up to `alpha`, holding at most `limit`. `advance` gets the tests done."""
    n_tests = count_tests(x, y)
    if not n_tests:
        return Scan(x.rows[:0], y.rows[:0], 0, np.nan)

    def r_at(rank: int) -> float:
        return float(np.sqrt(pair_quantile(alpha * rank / n_tests, df)))

    slack = screening_error(x.vectors.shape[1])
    loosest, kept_from = r_at(n_tests), r_at(max(1, min(n_tests, _EXPECTED_PAIRS, limit // 2)))
    counts, pairs = screen_pairs(x, y, loosest - slack, kept_from - slack, limit, threads, advance)
    if (bound := max(loosest, _lowest_threshold(counts, slack, df, alpha / n_tests))) < kept_from:
        _, pairs = screen_pairs(x, y, bound - slack, bound - slack, limit, threads, lambda _: None)

    p = p_values(pair_correlations(x.vectors, pairs[0], y.vectors, pairs[1]), df)
    passing = np.flatnonzero(np.sort(p) <= alpha * np.arange(1, len(p) + 1) / n_tests)
    rank = int(passing[-1]) + 1 if len(passing) else 0
    significant = p <= alpha * rank / n_tests
    return Scan(pairs[0, significant], pairs[1, significant], n_tests, r_at(max(rank, 1)))


def p_values(r: Floats, df: int) -> Floats:
    """Return two-sided p-values of correlations in `df` dimensions: those of a t-test with ``df - 1``."""
    return special.betainc((df - 1) / 2, 0.5, (1 - r) * (1 + r))


def _lowest_threshold(counts: Counts, slack: float, df: int, step: float) -> float:
    """Return an |r| under which no pair is significant, when rank k needs a p-value of at most k steps."""
    bins = np.arange(N_BINS + 1)
    highest_rank = np.cumsum(counts[::-1])[::-1][np.maximum(bins - int(slack * N_BINS) - 1, 0)]
    least_p = p_values(np.minimum((bins + 1) / N_BINS, 1), df)
    # The last bin, with p = 0, always passes.
    return int(np.argmax(least_p <= step * highest_rank)) / N_BINS
