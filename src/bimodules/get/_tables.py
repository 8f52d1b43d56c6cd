"""The three tables of every run."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.features import current_names
from .._mudata.store import read_mods, read_run, read_table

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


def bimodules(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the table of bimodules.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run.
    bimodule
        The number of one bimodule, or several. These are returned whatever `which` says.
    key
        The run's ``key_added``.
    which
        ``"representative"`` for one bimodule from each group of overlapping ones, or ``"all"``.

    Returns
    -------
    A copy, one row a bimodule: ``n_x``, ``n_y``, ``log10_p``, ``rms_cor``, ``connectivity_threshold``,
    ``n_edges``, ``tree_multiplicity``, ``n_seeds``, ``group``, ``representative``, ``minimal``, and the
    columns that later tools added.
    """
    return read_table(mdata, key, "bimodules").loc[select_ids(mdata, bimodule, key=key, which=which)]


def members(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the features of each bimodule.

    Parameters
    ----------
    mdata, bimodule, key, which
        As for :func:`~bimodules.get.bimodules`.

    Returns
    -------
    A copy, with the columns ``bimodule``, ``modality`` and ``feature``.
    """
    table = select_rows(mdata, read_table(mdata, key, "members"), bimodule, key=key, which=which)
    names = np.array(table["feature"], dtype=object)
    for mod in read_mods(mdata, key):
        rows = (table["modality"] == mod).to_numpy()
        names[rows] = current_names(mdata, mod, names[rows])
    mods = pd.Categorical.from_codes(
        table["modality"].cat.codes, table["modality"].cat.categories.astype(object)
    )
    return table.assign(modality=mods, feature=names)


def edges(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the essential edges: the pairs whose correlation reaches their bimodule's connectivity threshold.

    Parameters
    ----------
    mdata, bimodule, key, which
        As for :func:`~bimodules.get.bimodules`.

    Returns
    -------
    A copy, with the columns ``bimodule``, ``x``, ``y`` and ``r``, and those that later tools added.
    """
    table = select_rows(mdata, read_table(mdata, key, "edges"), bimodule, key=key, which=which)
    return name_pairs(mdata, table, key=key)
