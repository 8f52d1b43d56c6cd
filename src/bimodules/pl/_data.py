"""What several plots ask of `get`."""

from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree

from .. import get
from .._drawing import shorten
from .._mudata.masks import find_annotation
from .._run.feature_names import feature_labels
from .._run.selection import select_one


def modalities(mdata: MuData, key: str) -> tuple[str, str]:
    """Return the names of x and y."""
    x, y = get.members(mdata, [], key=key)["modality"].cat.categories
    return x, y


def title_of(mdata: MuData, bimodule: Any, key: str) -> str:
    """Name one bimodule and its size, refusing anything but the number of one."""
    select_one(mdata, bimodule, key=key)
    row = get.bimodules(mdata, bimodule, key=key).iloc[0]
    return f"Bimodule {bimodule}: {row['n_x']:,} \N{MULTIPLICATION SIGN} {row['n_y']:,} features"


def annotation(mdata: MuData, given: str | pd.Series, samples: pd.Index, argument: str) -> pd.Series:
    """Return an ``obs`` column or a Series, for these samples."""
    column = find_annotation(mdata, given) if isinstance(given, str) else given
    if not isinstance(column, pd.Series) or not column.index.is_unique:
        raise TypeError(
            f"{argument} must be the name of one obs column, or a Series with one value a sample."
        )
    column = column.set_axis(column.index.astype(str)).reindex(samples)
    if column.isna().all():
        raise ValueError(f"{argument} has a value for none of the run's samples, such as {samples[0]!r}.")
    return column


def shown_names(mdata: MuData, mod: str, features: Any, name_column: str | None) -> list[str]:
    """Return each feature's text in the column of ``var``, by default its symbol, or else its name."""
    return [shorten(str(label)) for label in feature_labels(mdata, mod, features, name_column)]


def strongest_edges(edges: pd.DataFrame, limit: int) -> pd.DataFrame:
    """Keep a spanning tree, so that no feature is cut off, and the strongest other edges up to the limit.

    The weakest come first, to be drawn underneath. The column ``in_tree`` is added.
    """
    edges = edges.iloc[np.argsort(-edges["r"].abs().to_numpy(), kind="stable")]
    (x, names), (y, others) = pd.factorize(edges["x"]), pd.factorize(edges["y"])
    n_nodes, ranks = len(names) + len(others), np.arange(1.0, len(edges) + 1)
    tree = minimum_spanning_tree(sparse.csr_matrix((ranks, (x, y + len(names))), (n_nodes, n_nodes)))
    in_tree = np.isin(ranks, tree.data)
    return edges.assign(in_tree=in_tree)[in_tree | (np.cumsum(~in_tree) <= limit - in_tree.sum())].iloc[::-1]


def eqtl_thresholds(mdata: MuData, key: str) -> pd.Series:
    """Return the absolute correlation that a pair needs in each scan that ran and found any."""
    return get.eqtl_summary(mdata, key=key)["r_threshold"].drop("both", errors="ignore").dropna()
