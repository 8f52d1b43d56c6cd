"""What permuted runs say about a real one: edge error and q-values."""

import numpy as np

from ...core.arrays import Floats, Mask
from ...core.procedure import Result


def edge_error(result: Result, x_is_shuffled: Mask, y_is_shuffled: Mask) -> float:
    """Return the mean share of essential edges that touch a shuffled feature. With no bimodule it is 0."""
    shares = [
        np.mean(x_is_shuffled[found.x[found.edges.x]] | y_is_shuffled[found.y[found.edges.y]])
        for found in result.representatives
    ]
    return float(np.mean(shares)) if shares else 0.0


def q_values(real: Floats, null: Floats, n_permutations: int) -> Floats:
    """Return, for each real log p-value, the least false discovery rate of a cut-off that includes it."""
    order = np.argsort(real)
    cuts = real[order]
    # The 1 keeps the estimate honest where no permutation reached the cut-off.
    expected_false = (1 + np.searchsorted(np.sort(null), cuts, side="right")) / n_permutations
    rates = expected_false / np.searchsorted(cuts, cuts, side="right")
    q = np.empty(len(real))
    q[order] = np.minimum(np.minimum.accumulate(rates[::-1])[::-1], 1)
    return q
