"""What permuted runs say about a real one: edge error and q-values."""

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.procedure import Result

Q_LEVEL = 0.1


def edge_error(result: Result, x_is_shuffled: Mask, y_is_shuffled: Mask) -> float:
    """Return the mean share of essential edges that touch a shuffled feature. With no bimodule it is 0."""
    shares = [
        np.mean(x_is_shuffled[found.x[found.edges.x]] | y_is_shuffled[found.y[found.edges.y]])
        for found in result.representatives
    ]
    return float(np.mean(shares)) if shares else 0.0


def q_values(real: Floats, null: Floats, n_permutations: int, *, extra: int = 1) -> Floats:
    """Return, for each real log p-value, the least false discovery rate of a cut-off that includes it."""
    order = np.argsort(real)
    cuts = real[order]
    # The extra one keeps the estimate honest where no permutation reached the cut-off.
    expected_false = (extra + np.searchsorted(np.sort(null), cuts, side="right")) / n_permutations
    rates = expected_false / np.searchsorted(cuts, cuts, side="right")
    q = np.empty(len(real))
    q[order] = np.minimum(np.minimum.accumulate(rates[::-1])[::-1], 1)
    return q


def permutations_needed(real: Floats, null: Floats, level: float = Q_LEVEL / 2) -> int:
    """Say how many bring the bimodules that beat all shuffled ones to `level`: 0 if there is none."""
    n_unbeaten = int((real < null.min(initial=np.inf)).sum())
    return -(-round(1 / level) // n_unbeaten) if n_unbeaten else 0


def are_enough(real: Floats, null: Floats, n_permutations: int, level: float) -> bool:
    """Say whether nine in ten of the bimodules that more permutations could bring to `level` are there."""
    now, at_best = (q_values(real, null, n_permutations, extra=extra) <= level for extra in (1, 0))
    return bool(now.sum() >= 0.9 * at_best.sum())
