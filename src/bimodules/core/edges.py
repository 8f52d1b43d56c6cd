"""Essential edges: the strongest correlations that still hold a bimodule together."""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import kernel
from .arrays import Floats, Indices

TIE = 1e-6
"""Edges this near the threshold reach it. Duplicate markers tie."""


class Edges(NamedTuple):
    """The essential edges of one bimodule, by their positions in its x and y sets."""

    threshold: float
    x: Indices
    y: Indices
    r: Floats


def essential_edges(r: Floats) -> Edges:
    """Find the edges of a cross-correlation matrix that reach its connectivity threshold."""
    r = np.clip(r, -1, 1)
    strength = np.abs(r)
    threshold = _weakest_tree_edge(strength)
    x, y = np.nonzero(strength >= threshold - TIE)
    return Edges(threshold, x.astype(np.int32), y.astype(np.int32), r[x, y])


@kernel
def _weakest_tree_edge(strength: Floats) -> float:
    """Grow the maximum spanning tree by Prim's method. Nodes are the rows, and then the columns."""
    n_x, n_y = strength.shape
    link, in_tree = np.full(n_x + n_y, -1.0), np.zeros(n_x + n_y, dtype=np.bool_)
    weakest = np.inf
    # Any node whose link reaches the weakest edge so far can join without a search for the best one.
    ready, n_ready = np.zeros(n_x + n_y, dtype=np.int64), 1
    in_tree[0] = True
    for _ in range(n_x + n_y):
        if n_ready == 0:
            best = -1
            for node in range(n_x + n_y):
                if not in_tree[node] and (best < 0 or link[node] > link[best]):
                    best = node
            weakest, ready[0], in_tree[best], n_ready = link[best], best, True, 1
        n_ready -= 1
        node = ready[n_ready]
        for other in range(n_x, n_x + n_y) if node < n_x else range(n_x):
            if not in_tree[other]:
                edge = strength[node, other - n_x] if node < n_x else strength[other, node - n_x]
                link[other] = max(link[other], edge)
                if edge >= weakest:
                    ready[n_ready], in_tree[other] = other, True
                    n_ready += 1
    return weakest
