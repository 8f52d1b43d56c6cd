"""Other ways to find cross-correlated features. Each takes standardised arrays of samples by features."""

import contextlib
import io
import random
import warnings

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

Sets = list[tuple[np.ndarray, np.ndarray]]

_MOST_DISCOVERIES = 20_000_000
_BLOCK = 256


def significant_pairs(x: np.ndarray, y: np.ndarray, fdr: float = 0.05) -> np.ndarray:
    """Test every pair's correlation, as MatrixEQTL does, and select by Benjamini-Hochberg."""
    n_tests, half_df = x.shape[1] * y.shape[1], (len(x) - 2) / 2
    loosest = special.betainccinv(0.5, half_df, fdr * min(_MOST_DISCOVERIES / n_tests, 1)) ** 0.5
    pairs, strengths, y = [], [], y.astype(np.float32)
    for start in range(0, x.shape[1], _BLOCK):
        r = np.abs(x[:, start : start + _BLOCK].T.astype(np.float32) @ y).ravel() / len(x)
        kept = np.flatnonzero(r > np.float32(loosest))
        pairs.append(kept + start * y.shape[1])
        strengths.append(r[kept])
    p = special.betaincc(0.5, half_df, np.minimum(np.concatenate(strengths).astype(float), 1) ** 2)
    if len(p) >= _MOST_DISCOVERIES:
        raise ValueError("Too many pairs are significant to hold them all.")
    order = np.argsort(p)
    n_selected = np.flatnonzero(p[order] <= fdr * np.arange(1, len(p) + 1) / n_tests).max(initial=-1) + 1
    return np.array(np.divmod(np.concatenate(pairs)[order[:n_selected]], y.shape[1]))


def condor(pairs: np.ndarray, *, giant_only: bool) -> Sets:
    """Cluster the graph of significant pairs. CONDOR's authors advise keeping its giant component only."""
    if giant_only:
        graph = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)))
        labels = connected_components(sparse.block_array([[None, graph], [graph.T, None]]))[1]
        pairs = pairs[:, labels[pairs[0]] == np.bincount(labels).argmax()]
    random.seed(0)
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        from netZooPy.condor import condor_object

        network = condor_object(dataframe=pd.DataFrame(pairs.T), silent=True)
        network.initial_community()
        network.brim()
    y = network.tar_memb["tar"].str.removeprefix("tar_").astype(int).to_numpy()
    y_labels = network.tar_memb["community"].to_numpy()

    # netZooPy returns its first side's starting communities, not the final ones, so redo BRIM's last sweep.
    links = pd.crosstab(pairs[0], pd.Series(y_labels, index=y)[pairs[1]].to_numpy())
    x_labels = (links - np.outer(links.sum(axis=1), links.sum(axis=0)) / pairs.shape[1]).idxmax(axis=1)
    return [(own.index.to_numpy(), y[y_labels == label]) for label, own in x_labels.groupby(x_labels)]


def cross_validated_bound(x: np.ndarray, y: np.ndarray, bounds: list[float]) -> float:
    """Choose sparse CCA's L1 bound by held-out correlation, with cca-zoo's own tool."""
    from cca_zoo.model_selection import GridSearchCV
    from cca_zoo.sparse import PMDCCA

    with warnings.catch_warnings(action="ignore"):
        search = GridSearchCV(PMDCCA(random_state=0), {"l1_bound": bounds}, cv=5, refit=False).fit([x, y])
    return search.best_params_["l1_bound"]


def sparse_cca(x: np.ndarray, y: np.ndarray, bound: float, n_components: int) -> Sets:
    """Return the features with a weight in each component of Witten's penalised matrix decomposition.

    The weights that cca-zoo returns for later components are mapped back through the deflation, and so are
    not sparse. Hence components are fitted one at a time, and deflated as cca-zoo does it.
    """
    from cca_zoo.sparse import PMDCCA

    found, views = [], [x, y]
    for _ in range(n_components):
        with warnings.catch_warnings(action="ignore"):
            u, v = PMDCCA(l1_bound=bound, tol=1e-4, random_state=0).fit(views).weights_
        found.append((np.flatnonzero(u), np.flatnonzero(v)))
        views = [_without(view, view @ weights) for view, weights in zip(views, (u, v), strict=True)]
    return found


def _without(view: np.ndarray, score: np.ndarray) -> np.ndarray:
    return view - score * (score.T @ view / np.vdot(score, score))
