"""The essential edges as a matrix and as a network."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from mudata import MuData
from scipy import sparse

from .._mudata.adjacency import matrix_over_var
from .._mudata.store import read_mods
from .._run.positions import modality_positions
from .._run.selection import Selection, Which, select_edges
from ._tables import edges, members

if TYPE_CHECKING:
    import networkx as nx


def adjacency(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> sparse.csr_matrix:
    """Build the matrix of essential edges for today's ``mdata.var``.

    This is what :func:`~bimodules.tl.bsp` writes to ``mdata.varp``. It is built from ``mdata.uns``, so it
    also serves after ``varp=False``, and after features were filtered or reordered.

    Returns
    -------
    A symmetric matrix over all of ``mdata.var``, holding the signed correlation of each essential edge.
    A feature that was dropped from its modality keeps an empty row until ``mdata.update()``.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.get.adjacency(mdata).shape
    (6400, 6400)
    """
    edges = select_edges(mdata, bimodule, key=key, which=which)
    return matrix_over_var(mdata, read_mods(mdata, key), edges)


def graph(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> "nx.Graph":
    """Get the network of essential edges.

    Returns
    -------
    An undirected networkx graph, whose nodes are ``(modality, name)``.

    Nodes have ``modality``, ``name``, ``bipartite`` (0 for x, 1 for y), ``degree``, ``bimodules`` (the
    numbers of those that hold the node) and, where known, ``chrom``, ``start`` and ``end``. Edges have ``r``,
    ``weight`` (its absolute value), ``bimodules``, and the columns that later tools added to the table of
    edges.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.get.graph(mdata, 0).number_of_edges() == len(bm.get.edges(mdata, 0))
    True
    """
    import networkx as nx

    mods = read_mods(mdata, key)
    features = members(mdata, bimodule, key=key, which=which)
    network = nx.Graph()
    for side, mod in enumerate(mods):
        mine = features[features["modality"] == mod]
        places = _places(mdata, mod, mine["feature"])
        for name, number in zip(mine["feature"].tolist(), mine["bimodule"].tolist(), strict=True):
            network.add_node((mod, name), modality=mod, name=name, bipartite=side, **places.get(name, {}))
            _add_number(network.nodes[mod, name], number)
    for row in edges(mdata, bimodule, key=key, which=which).to_dict("records"):
        x, y, number = (mods[0], row.pop("x")), (mods[1], row.pop("y")), row.pop("bimodule")
        network.add_edge(x, y)
        network[x][y].update(
            {name: value for name, value in row.items() if pd.notna(value)}, weight=abs(row["r"])
        )
        _add_number(network[x][y], number)
    nx.set_node_attributes(network, dict(network.degree), "degree")
    return network


def _add_number(attributes: dict[str, Any], number: int) -> None:
    attributes["bimodules"] = (*attributes.get("bimodules", ()), number)


def _places(mdata: MuData, mod: str, names: pd.Series) -> dict[str, dict[str, Any]]:
    if mod not in mdata.mod:
        return {}
    positions = modality_positions(mdata, mod, required=False)[["chrom", "start", "end"]]
    return positions[positions.index.isin(names)].dropna().to_dict("index")
