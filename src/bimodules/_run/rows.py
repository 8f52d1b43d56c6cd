"""A stored run's members and edges as rows among its tested features."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.store import read_mods, read_run, read_table


class Rows(NamedTuple):
    """Row numbers for x and for y."""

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


def members_of(mdata: MuData, key: str, numbers: pd.Index) -> pd.DataFrame:
    """Return a copy of these bimodules' part of the table of members."""
    members = read_run(mdata, key)["members"]
    return members[members["bimodule"].isin(numbers)].reset_index(drop=True)


def split_members(members: pd.DataFrame, mods: tuple[str, str], numbers: pd.Index) -> list[Rows]:
    """Return where each bimodule's members are in a table of members."""
    groups = members.groupby(["bimodule", "modality"], observed=True).indices
    none = np.empty(0, dtype=np.intp)
    return [Rows(*(groups.get((number, mod), none) for mod in mods)) for number in numbers]
