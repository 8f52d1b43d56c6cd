"""Cutting cells into disjoint groups of similar cells and of equal size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..._mudata.tiles import sparse_tiles, sum_rows
from ...core.arrays import Floats, Hashes

_N_COMPONENTS = 30  # as is usual for clustering cells
# These two bound the cost of the PCA.
_MAX_CELLS = 20_000
_MAX_FEATURES = 5000

Positions = NDArray[np.intp]


def log_normalised(counts: sparse.csr_array, totals: Floats, target: float) -> sparse.csr_array:
    """Scale each row from its total to `target`, and take log1p."""
    scaled = sparse.csr_array(sparse.diags_array(target / np.where(totals > 0, totals, 1)) @ counts)
    np.log1p(scaled.data, out=scaled.data)
    return scaled


def embed(values: Any, totals: Floats, cells: Positions, cell_keys: Hashes, feature_keys: Hashes) -> Floats:
    """Return the principal components of these cells' log-normalised counts.

    The axes come from a bounded number of cells and features, so that time and memory grow no faster than
    the number of cells. The keys put both in an order that follows from their names.
    """
    from sklearn.decomposition import PCA

    target, drawn = float(np.median(totals[cells])) or 1.0, cells[np.argsort(cell_keys)[:_MAX_CELLS]]
    places = np.full(values.shape[0], -1)
    places[drawn] = np.arange(len(drawn))
    sample = log_normalised(sum_rows(values, places), totals[drawn], target)
    variances = (sample * sample).mean(axis=0) - sample.mean(axis=0) ** 2
    features = np.lexsort((feature_keys, -variances.astype(np.float32)))[:_MAX_FEATURES]
    features = features[variances[features] > 1e-12]
    n_components = min(_N_COMPONENTS, len(drawn) - 1, len(features))
    loadings = np.zeros((values.shape[1], max(n_components, 1)))
    if len(features) <= _N_COMPONENTS and n_components == len(features):
        loadings[features, np.arange(len(features))] = 1
    else:
        pca = PCA(max(1, min(n_components, len(features) - 1)), svd_solver="arpack", random_state=0)
        loadings[features, : pca.n_components] = pca.fit(sample[:, features].sorted_indices()).components_.T
    embedding = np.zeros((values.shape[0], loadings.shape[1]))
    for rows, columns, tile in sparse_tiles(values):
        embedding[rows] += log_normalised(tile, totals[rows], target) @ loadings[columns]
    return embedding[cells]


def equal_groups(points: Floats, size: int) -> Positions:
    """Return the group of each point. Sizes are as near to `size` as can be, and differ by at most 1.

    The points are cut in two along their first principal axis, again and again.
    """
    groups, n_made = np.empty(len(points), dtype=np.intp), 0
    parts = [(np.arange(len(points)), max(1, round(len(points) / size)))]
    while parts:
        members, n_groups = parts.pop()
        if n_groups == 1:
            groups[members], n_made = n_made, n_made + 1
            continue
        order, n_first = _best_cut(points[members], n_groups)
        first, second = np.split(members[order], [n_first * len(members) // n_groups])
        parts += [(np.sort(second), n_groups - n_first), (np.sort(first), n_first)]
    return groups


def _best_cut(points: Floats, n_groups: int) -> tuple[Positions, int]:
    """Order the points along their axis, and say how many groups lie before the best cut."""
    centred = points - points.mean(axis=0)
    axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    # Rounded, so that equal points keep their order.
    along = (centred @ (axis * np.sign(axis[np.abs(axis).argmax()]))).astype(np.float32)
    order = np.argsort(along, kind="stable")
    # No part is under a tenth, which bounds the depth.
    least = max(1, n_groups // 10)
    n_before = np.arange(least, n_groups - least + 1) * len(points) // n_groups
    sums = np.cumsum(centred[order], axis=0)[n_before - 1]
    return order, least + int(np.argmax((sums**2).sum(axis=1) / (n_before * (len(points) - n_before))))
