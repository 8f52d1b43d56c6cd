"""How far a standard eQTL analysis accounts for the bimodules."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse


class Coverage(NamedTuple):
    """Which pairs lie inside a representative, and which bimodules each kind of pair connects."""

    inside: np.ndarray
    connected: np.ndarray
    """Bimodules by kinds."""


def compare(
    x: np.ndarray,
    y: np.ndarray,
    kinds: np.ndarray,
    bimodules: Sequence[tuple[np.ndarray, np.ndarray]],
    representative: np.ndarray,
    shape: tuple[int, int],
) -> Coverage:
    """Lay distinct pairs over the bimodules. `kinds` is a mask of pairs by kinds of scan."""
    numbered = sparse.csr_array((np.arange(1, len(x) + 1), (x, y)), shape=shape)
    inside = np.zeros(len(x), dtype=bool)
    connected = np.zeros((len(bimodules), kinds.shape[1]), dtype=bool)
    for i, (rows, columns) in enumerate(bimodules):
        block = numbered[rows][:, columns].tocoo()
        pairs = block.data - 1
        if representative[i]:
            inside[pairs] = True
        connected[i] = [_connects(block.row[kind], block.col[kind], block.shape) for kind in kinds[pairs].T]
    return Coverage(inside, connected)


def _connects(x: np.ndarray, y: np.ndarray, shape: tuple[int, int]) -> bool:
    from scipy.sparse.csgraph import connected_components

    n_nodes = sum(shape)
    if len(x) < n_nodes - 1:
        return False
    graph = sparse.csr_array((np.ones(len(x), dtype=bool), (x, y + shape[0])), shape=(n_nodes, n_nodes))
    return connected_components(graph, directed=False, return_labels=False) == 1
