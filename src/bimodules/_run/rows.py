"""A stored run's members and edges as rows among its tested features."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.store import read_mods, read_run, read_table


class Rows(NamedTuple):
    """Rows among the tested features of x and of y."""

    x: np.ndarray
    y: np.ndarray


def tested_features(mdata: MuData, key: str) -> tuple[pd.Index, pd.Index]:
    """Return the stored names of the features of x and of y that the run tested."""
    x, y = (pd.Index(read_run(mdata, key)["tested"][side], dtype=object) for side in "xy")
    return x, y


def rows_among(tested: pd.Index, names: Any) -> np.ndarray:
    """Return the row of each name in a stored column among the tested features."""
    column = pd.Categorical(names)
    return tested.get_indexer(column.categories)[column.codes]


def member_rows(mdata: MuData, key: str) -> list[Rows]:
    """Return the features of every bimodule, in the order of the table of bimodules."""
    members, numbers = read_table(mdata, key, "members"), read_run(mdata, key)["bimodules"].index
    sides = []
    for mod, tested in zip(read_mods(mdata, key), tested_features(mdata, key), strict=True):
        side = members[members["modality"] == mod]
        rows, groups = rows_among(tested, side["feature"]), side.groupby("bimodule").indices
        sides.append([rows[groups[number]] for number in numbers])
    return [Rows(x, y) for x, y in zip(*sides, strict=True)]


def edge_rows(mdata: MuData, key: str) -> Rows:
    """Return the two ends of every essential edge."""
    edges, (x, y) = read_run(mdata, key)["edges"], tested_features(mdata, key)
    return Rows(rows_among(x, edges["x"]), rows_among(y, edges["y"]))
