"""The names by which features are looked up in other people's files."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._genome.identifiers import name_columns
from .._messages import quote
from .._mudata.features import locate, modality
from .._mudata.store import read_mods
from .rows import tested_features


def own_names(mdata: MuData, mod: str) -> pd.Index:
    """Return a modality's feature names without the ``mod:`` that ``var_names_make_unique`` puts first."""
    return pd.Index(
        [str(name).removeprefix(f"{mod}:") for name in modality(mdata, mod).var_names], dtype=object
    )


def feature_names(mdata: MuData, mod: str, id_column: str | None) -> pd.DataFrame:
    """Return the ways to name each feature: by `id_column`, or else by its name and the usual columns."""
    var = modality(mdata, mod).var
    if id_column is None:
        names = {"var_names": own_names(mdata, mod), **{name: var[name] for name in name_columns(var)}}
        # Row numbers in place of names would pass for Entrez ids.
        if len(names) > 1 and list(names["var_names"]) == [str(row) for row in range(len(var))]:
            del names["var_names"]
    elif id_column in var.columns:
        names = {id_column: var[id_column]}
    else:
        raise KeyError(f"mdata[{mod!r}].var has no column {id_column!r}. It has {quote(var.columns, 12)}.")
    columns = {name: np.asarray(values, dtype=object) for name, values in names.items()}
    return pd.DataFrame(columns, index=var.index, dtype=object)


def names_of_tested(mdata: MuData, key: str, side: int, id_column: str | None) -> pd.DataFrame:
    """Return the ways to name each tested feature. Of one that was filtered away, only its name is left."""
    mod, tested = read_mods(mdata, key)[side], tested_features(mdata, key)[side]
    rows = locate(mdata, mod, tested)
    names = feature_names(mdata, mod, id_column).reset_index(drop=True).reindex(rows).set_axis(tested)
    if "var_names" in names:
        names["var_names"] = names["var_names"].where(rows >= 0, tested.str.removeprefix(f"{mod}:"))
    return names
