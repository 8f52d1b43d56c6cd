"""Essential edges: the strongest correlations that still hold a bimodule together."""

from typing import NamedTuple

import numpy as np

from .._runtime.jit import lean_kernel
from .arrays import Counts, Floats, Indices, Mask

TIE = 1e-6
"""Correlations this close are tied, as those of duplicate markers are. The features are float32."""


class Edges(NamedTuple):
    """The essential edges of one bimodule, by their positions in its x and y sets."""

    threshold: float
    x: Indices
    y: Indices
    r: Floats

    @property
    def n_edges(self) -> int:
        """Their number."""
        return len(self.r)


def essential_edges(r: Floats) -> Edges:
    """Find the edges of a cross-correlation matrix that reach its connectivity threshold."""
    n_nodes = sum(r.shape)
    link, in_tree, ready = np.full(n_nodes, -1.0), np.zeros(n_nodes, np.bool_), np.zeros(n_nodes, np.int64)
    return edges_reaching(r, min(_weakest_tree_edge(r, link, in_tree, ready), 1.0))


def edges_reaching(r: Floats, threshold: float) -> Edges:
    """List the edges that are as strong as `threshold`."""
    x, y = np.divmod(np.flatnonzero((r >= threshold - TIE) | (r <= TIE - threshold)), r.shape[1])
    return Edges(threshold, x.astype(np.int32), y.astype(np.int32), np.clip(r[x, y], -1, 1))


@lean_kernel
def _weakest_tree_edge(r: Floats, link: Floats, in_tree: Mask, ready: Counts) -> float:
    """Grow the maximum spanning tree by Prim's method. Nodes are the rows, and then the columns."""
    n_x, n_y = r.shape
    weakest = np.inf
    # Any node whose link reaches the weakest edge so far can join without a search for the best one.
    in_tree[0], n_ready = True, 1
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
                edge = abs(r[node, other - n_x] if node < n_x else r[other, node - n_x])
                link[other] = edge if edge > link[other] else link[other]
                if edge >= weakest:
                    ready[n_ready], in_tree[other] = other, True
                    n_ready += 1
    return weakest
