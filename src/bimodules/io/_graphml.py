"""Writing the network for Cytoscape."""

import re
from typing import Any

from mudata import MuData

from .._mudata.store import read_mods
from .._run.feature_names import feature_symbols
from .._run.selection import Selection, Which
from .._runtime.atomic import replacing
from .._text import FilePath
from ..get._graph import graph

# XML cannot hold these, or would read them back as something else.
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_graphml(
    mdata: MuData,
    path: FilePath,
    bimodule: Selection = None,
    *,
    key: str = "bsp",
    which: Which = "representative",
) -> None:
    """Write the network of essential edges as GraphML, which Cytoscape and Gephi open.

    Nodes and edges have the attributes of :func:`~bimodules.get.graph`. A node's id is ``modality:name``, and
    ``bimodules`` is text such as ``"0,3"``. Where ``var`` has gene symbols, nodes also have ``symbol``, and a
    ``label`` to show: the symbol, or else the name.

    Parameters
    ----------
    path
        The file to write or replace.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.io.write_graphml(mdata, "first.graphml", 0)
    """
    import networkx as nx

    network, plain = graph(mdata, bimodule, key=key, which=which), nx.Graph()
    symbols: dict[tuple[str, str], str] = {}
    for mod in read_mods(mdata, key):
        names = [name for modality, name in network if modality == mod]
        found = zip(names, feature_symbols(mdata, mod, names), strict=True)
        symbols |= {(mod, name): symbol for name, symbol in found if symbol}
    if symbols:
        nx.set_node_attributes(network, symbols, "symbol")
        nx.set_node_attributes(network, {node: symbols.get(node, node[1]) for node in network}, "label")
    ids = {node: _for_xml(":".join(node)) for node in network}
    plain.add_nodes_from((ids[node], _attributes(data)) for node, data in network.nodes(data=True))
    plain.add_edges_from((ids[x], ids[y], _attributes(data)) for x, y, data in network.edges(data=True))
    with replacing(path) as draft:
        nx.write_graphml_xml(plain, draft)


def _for_xml(value: Any) -> Any:
    if isinstance(value, tuple):
        return ",".join(map(str, value))
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], value) if isinstance(value, str) else value


def _attributes(data: dict[str, Any]) -> dict[str, Any]:
    return {name: _for_xml(value) for name, value in data.items()}
