"""Choosing the bimodules of a stored run that a call asks for."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd
from mudata import MuData

from .._messages import quote, warn
from .._mudata.features import current_names
from .._mudata.store import read_mods, read_run

Selection = int | Iterable[int] | None
Which = Literal["representative", "all"]


def select_ids(mdata: MuData, bimodule: Selection, *, key: str, which: Which) -> pd.Index:
    """Return the numbers of the bimodules that a getter was asked for."""
    if which not in ("representative", "all"):
        raise ValueError(f"which must be 'representative' or 'all', not {which!r}.")
    table = read_run(mdata, key)["bimodules"]
    if bimodule is None:
        return table.index if which == "all" else table.index[table["representative"].to_numpy()]
    asked = list(bimodule) if isinstance(bimodule, Iterable) and not isinstance(bimodule, str) else [bimodule]
    for number in asked:
        if isinstance(number, bool) or not isinstance(number, int | np.integer) or number not in table.index:
            known = f"They are numbered 0 to {len(table) - 1}" if len(table) else "The run found none"
            raise KeyError(f"There is no bimodule {number!r}. {known}.")
    return pd.Index(asked, dtype=np.int64, name="bimodule")


def select_rows(
    mdata: MuData, table: pd.DataFrame, bimodule: Selection, *, key: str, which: Which
) -> pd.DataFrame:
    """Keep the rows of a table with a `bimodule` column that a getter was asked for."""
    chosen = table["bimodule"].isin(select_ids(mdata, bimodule, key=key, which=which))
    return table[chosen].reset_index(drop=True)


def name_pairs(mdata: MuData, pairs: pd.DataFrame, *, key: str) -> pd.DataFrame:
    """Turn the stored `x` and `y` columns into plain text, spelled as the modalities are today."""
    names = {
        side: current_names(mdata, mod, pairs[side].cat.categories)[pairs[side].cat.codes]
        for mod, side in zip(read_mods(mdata, key), "xy", strict=True)
    }
    return pairs.assign(**names)


def select_one(mdata: MuData, bimodule: Any, *, key: str) -> pd.Index:
    """Return the number of the bimodule as an index, refusing anything but one number."""
    if bimodule is None or (np.iterable(bimodule) and not isinstance(bimodule, str)):
        raise TypeError(f"bimodule must be the number of one bimodule, such as 0, not {bimodule!r}.")
    return select_ids(mdata, bimodule, key=key, which="all")


def select_edges(mdata: MuData, bimodule: Selection, *, key: str, which: Which) -> pd.DataFrame:
    """Return the stored edges that a getter was asked for, and warn of those that were too many to store."""
    edges = select_rows(mdata, read_run(mdata, key)["edges"], bimodule, key=key, which=which)
    if len(
        without := select_ids(mdata, bimodule, key=key, which=which).difference(edges["bimodule"].unique())
    ):
        warn(
            f"The run had too many edges, and stored none for the bimodules {quote(without)}. Use "
            "bm.get.correlations for one of them, or the representatives."
        )
    return edges
