"""The three tables of every run."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.features import current_names
from .._mudata.store import read_mods, read_table
from .._run.selection import Selection, Which, name_pairs, select_ids, select_rows


def bimodules(
    mdata: MuData, bimodule: Selection = None, *, key: str = "bsp", which: Which = "representative"
) -> pd.DataFrame:
    """Get the table of bimodules.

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

    Returns
    -------
    A copy, with the columns ``bimodule``, ``x``, ``y`` and ``r``, and those that later tools added.
    """
    table = select_rows(mdata, read_table(mdata, key, "edges"), bimodule, key=key, which=which)
    return name_pairs(mdata, table, key=key)
