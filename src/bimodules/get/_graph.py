"""The essential edges as a network."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from mudata import MuData

from .._mudata.store import read_mods
from .._pipeline.positions import modality_positions
from ._tables import Selection, Which, edges, members

if TYPE_CHECKING:
    import networkx as nx


def graph(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> "nx.Graph":
    """Get the network of essential edges.

    Parameters
    ----------
    mdata, bimodule, key, which
        As for :func:`~bimodules.get.bimodules`.

    Returns
    -------
    An undirected networkx graph, whose nodes are ``(modality, name)``.

    Nodes have ``modality``, ``name``, ``bipartite`` (0 for x, 1 for y), ``degree``, ``bimodules`` (the
    numbers of those that hold the node) and, where known, ``chrom``, ``start`` and ``end``. Edges have ``r``,
    ``weight`` (its absolute value), ``bimodules``, and the columns that later tools added to the table of
    edges.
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
