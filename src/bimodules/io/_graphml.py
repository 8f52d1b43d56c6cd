"""Writing the network for Cytoscape."""

import re
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape, quoteattr

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.store import read_mods
from .._run.feature_names import feature_symbols
from .._run.positions import modality_positions
from .._run.selection import Selection, Which
from .._runtime.atomic import replacing
from .._text import FilePath
from ..get._tables import edges, members

# XML cannot hold these, or would read them back as something else.
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPES = {"b": "boolean", "i": "long", "u": "long", "f": "double"}
# Rows that are Python objects at one time: a few megabytes.
_BLOCK = 4096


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
    mods = read_mods(mdata, key)
    links = _merge_repeats(edges(mdata, bimodule, key=key, which=which), ["x", "y"])
    links["weight"] = links["r"].abs()
    features = members(mdata, bimodule, key=key, which=which)[["modality", "feature", "bimodule"]]
    nodes = pd.concat(_nodes(mdata, mods[side], side, features, links["xy"[side]]) for side in (0, 1))
    if nodes["symbol"].notna().any():
        nodes["label"] = nodes["symbol"].where(nodes["symbol"].notna(), nodes["name"])

    tables = {"node": nodes, "edge": links.drop(columns=["x", "y"])}
    ids = zip(nodes["modality"], nodes["name"], strict=True)
    pairs = zip(links["x"], links["y"], strict=True)
    heads = {
        "node": (f"id={_node_id(mod, name)}" for mod, name in ids),
        "edge": (f"source={_node_id(mods[0], x)} target={_node_id(mods[1], y)}" for x, y in pairs),
    }
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write('<?xml version="1.0" encoding="utf-8"?>\n')
        file.write('<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        for kind, table in tables.items():
            file.writelines(_keys(kind, table))
        file.write('<graph edgedefault="undirected">\n')
        for kind, table in tables.items():
            for head, data in zip(heads[kind], _data(kind, table), strict=True):
                file.write(f"<{kind} {head}>{data}</{kind}>\n")
        file.write("</graph>\n</graphml>\n")


def _merge_repeats(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Give what several bimodules share one row, whose ``bimodules`` lists their numbers."""
    groups = table.drop(columns="bimodule").groupby(by, sort=False, observed=True)
    merged, rows = groups.last().reset_index(), groups.ngroup().to_numpy()
    codes, numbers = pd.factorize(table["bimodule"])
    texts = np.array(list(map(str, numbers)), dtype=object)[codes]
    is_repeat = groups.cumcount().to_numpy() > 0
    listed = texts[~is_repeat]
    for row, text in zip(rows[is_repeat], texts[is_repeat], strict=True):
        listed[row] += f",{text}"
    return merged.assign(bimodules=listed)


def _nodes(mdata: MuData, mod: str, side: int, features: pd.DataFrame, ends: pd.Series) -> pd.DataFrame:
    nodes = _merge_repeats(features[features["modality"] == mod], ["feature"])
    names = nodes["feature"]
    places = modality_positions(mdata, mod, required=False)[["chrom", "start", "end"]]
    places = places[~places.index.duplicated()].reindex(names).astype({"chrom": object})
    return places.reset_index(drop=True).assign(
        modality=mod,
        name=names,
        bipartite=side,
        bimodules=nodes["bimodules"],
        degree=ends.value_counts().reindex(names, fill_value=0).to_numpy(),
        symbol=pd.Series([symbol or None for symbol in feature_symbols(mdata, mod, names)], dtype=object),
    )


def _keys(kind: str, table: pd.DataFrame) -> Iterator[str]:
    for i, (name, column) in enumerate(table.items()):
        if column.notna().any():
            what = _TYPES.get(column.dropna().infer_objects().dtype.kind, "string")
            label = quoteattr(_plain(str(name)))
            yield f'<key id="{kind}{i}" for="{kind}" attr.name={label} attr.type="{what}"/>\n'


def _data(kind: str, table: pd.DataFrame) -> Iterator[str]:
    for start in range(0, len(table), _BLOCK):
        block = table.iloc[start : start + _BLOCK]
        for row in block.astype(object).where(block.notna(), None).to_numpy().tolist():
            cells = ((i, _text(value)) for i, value in enumerate(row) if value is not None)
            yield "".join(f'<data key="{kind}{i}">{text}</data>' for i, text in cells)


def _node_id(mod: str, name: str) -> str:
    return quoteattr(_plain(f"{mod}:{name}"))


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return str(value) if isinstance(value, int | float) else escape(_plain(str(value)))


def _plain(text: str) -> str:
    return _NOT_XML.sub(lambda found: ascii(found[0])[1:-1], text)
