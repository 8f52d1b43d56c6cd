"""The simulation model of the paper."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._analyses.recovery.truth import truth_entry
from .._mudata.build import build_mudata
from .._mudata.savable import text_column
from .._validate import check_count

Array = np.ndarray[Any, Any]


def simulate(
    n_obs: int = 200,
    n_x: int = 2800,
    n_y: int = 520,
    n_bimodules: int = 20,
    rng: int | np.random.Generator | None = 0,
) -> MuData:
    """Simulate normal data with planted bimodules and bridges, as in Dewaskar et al. (arXiv 2009.05079).

    The first half of each modality is cut into bimodules of random sizes. In each, the x features share a
    correlation, and each y feature is the sum of some of them and noise. The second halves are noise, but for
    the bridges: y features that depend on one x feature from each of two bimodules. The paper's study is
    ``simulate(200, 140_000, 26_000, 1000)``.

    Parameters
    ----------
    n_obs
        The number of samples.
    n_x, n_y
        The numbers of features of the modalities ``"x"`` and ``"y"``.
    n_bimodules
        How many to plant.
    rng
        The seed.

    Returns
    -------
    The data, as float32. ``uns["truth"]`` holds the tables that :func:`~bimodules.tl.recovery` reads:
    ``bimodules`` (``n_x``, ``n_y``, ``intra_cor``, and ``strength``, the root mean square of the true
    cross-correlations), ``members``, and ``bridges`` (a row for each ``y`` and its parent ``x``).

    Examples
    --------
    >>> import bimodules as bm
    >>> bm.datasets.simulate(100, 400, 80, 5)["x"].shape
    (100, 400)
    """
    for name, value, least in (
        ("n_obs", n_obs, 1),
        ("n_x", n_x, 1),
        ("n_y", n_y, 1),
        ("n_bimodules", n_bimodules, 0),
    ):
        check_count(name, value, least=least)
    halves = -(-n_x // 2), -(-n_y // 2)
    if n_bimodules > min(halves):
        raise ValueError(
            f"Bimodules take half of each modality, so there is room for {min(halves)}, not {n_bimodules}."
        )
    rng = np.random.default_rng(rng)
    x, y = (rng.standard_normal((n_obs, n), dtype=np.float32) for n in (n_x, n_y))
    planted = list(zip(*(_partition(half, n_bimodules, rng) for half in halves), strict=True))
    intra_cor, edge_cor, strength = np.array([_plant(x, y, a, b, rng) for a, b in planted]).reshape(-1, 3).T

    first, second = np.triu_indices(n_bimodules, 1)
    linked = np.flatnonzero(rng.random(len(first)) * n_bimodules < 1.5)
    bridges, parents = [], []
    for link, t in zip(linked, rng.permutation(np.arange(halves[1], n_y)), strict=False):
        ends = first[link], second[link]
        # Two unit parents and noise give each a correlation of 1 / sqrt(2 + variance).
        y[:, t] *= np.sqrt(max(edge_cor[list(ends)].mean() ** -2 - 2, 0))
        for end in ends:
            parents.append(rng.choice(planted[end][0]))
            y[:, t] += x[:, parents[-1]]
            bridges.append((end, t))

    obs = pd.DataFrame(index=[f"sample{i}" for i in range(n_obs)])
    names = pd.Index([f"x{i}" for i in range(n_x)]), pd.Index([f"y{i}" for i in range(n_y)])
    mdata = build_mudata(
        {
            mod: AnnData(values, obs.copy(), pd.DataFrame(index=features))
            for mod, values, features in zip("xy", (x, y), names, strict=True)
        }
    )
    mdata.uns["truth"] = truth_entry(
        ("x", "y"), names, planted, {"strength": strength, "intra_cor": intra_cor}, bridges
    )
    mdata.uns["truth"]["bridges"]["x"] = text_column(np.asarray(names[0], dtype=object)[parents])
    return mdata


def _partition(n_features: int, n_parts: int, rng: np.random.Generator) -> list[Array]:
    """Cut at random places, which gives sizes from a flat Dirichlet distribution with none empty."""
    if not n_parts:
        return []
    cuts = np.sort(rng.choice(n_features - 1, n_parts - 1, replace=False) + 1)
    return [np.arange(start, stop) for start, stop in pairwise([0, *cuts, n_features])]


def _plant(x: Array, y: Array, a: Array, b: Array, rng: np.random.Generator) -> tuple[float, float, float]:
    """Turn noise into a bimodule. Return its intra-correlation, its edges' correlation, and its strength."""
    density = rng.random()
    while True:
        degree = min(max(int(np.ceil(density * len(a))), 1), len(a))
        graph = rng.permuted(np.tile(np.arange(len(a))[:, None] < degree, len(b)), axis=0)
        links = sparse.csr_array(graph)
        if connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)[0] == 1:
            break
        density += 0.1
    rho = rng.random()
    delta = 1 + rho * (degree - 1)
    eta = (1 - rng.random()) * min(np.sqrt(delta / degree), 0.8)
    x[:, a] = np.sqrt(1 - rho) * x[:, a] + np.sqrt(rho) * rng.standard_normal((len(x), 1))
    y[:, b] = (
        x[:, a] @ graph.astype(np.float32) + np.sqrt(delta * max(delta - eta**2 * degree, 0)) / eta * y[:, b]
    )
    off_edge = eta * rho * degree / delta
    return rho, eta, np.sqrt((degree * eta**2 + (len(a) - degree) * off_edge**2) / len(a))
