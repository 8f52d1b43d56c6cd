"""The names by which features are looked up in other people's files, and shown to a person."""

from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._advice import argument
from .._genome.identifiers import as_text, name_columns
from .._messages import quote
from .._mudata.features import current_names, locate, modality
from .._mudata.store import read_mods
from .._text import MISSING
from .._text.columns import find_columns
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


def tested_var(mdata: MuData, key: str, side: int) -> pd.DataFrame:
    """Return the ``var`` of the tested features, by stored name. One that was filtered away has NaN."""
    mod, tested = read_mods(mdata, key)[side], tested_features(mdata, key)[side]
    var = mdata.mod[mod].var.reset_index(drop=True) if mod in mdata.mod else pd.DataFrame()
    return var.reindex(locate(mdata, mod, tested)).set_axis(tested)


def check_name_column(mdata: MuData, name_column: str | None, key: str) -> None:
    """Refuse a column of names that neither of the run's modalities has."""
    known = dict.fromkeys(
        name for mod in read_mods(mdata, key) if mod in mdata.mod for name in mdata.mod[mod].var
    )
    if name_column is not None and name_column not in known:
        raise KeyError(
            f"{argument('name_column', name_column)} is in neither modality's var. "
            f"They have {quote(known, 10) or 'no columns'}."
        )


def feature_symbols(mdata: MuData, mod: str, names: Any, column: str | None = None) -> np.ndarray:
    """Return the symbol of each of these features, stored or current, or `None` where ``var`` has none.

    Symbols come from `column`, or else from the usual ones, such as ``symbol`` and ``gene_name``.
    """
    codes, distinct = pd.factorize(np.asarray(names, dtype=object))
    symbols = np.full(len(distinct) + 1, None, dtype=object)
    var = mdata.mod[mod].var if mod in mdata.mod else pd.DataFrame()
    if columns := [name for name in ([column] if column else find_columns(var, "symbol")) if name in var]:
        rows = locate(mdata, mod, distinct)
        present = np.flatnonzero(rows >= 0)
        for name in reversed(columns):
            text = as_text(var[name].iloc[rows[present]])
            known = (text.notna() & ~text.isin(MISSING)).to_numpy()
            symbols[present[known]] = text.to_numpy()[known]
    return symbols[codes]


def feature_labels(mdata: MuData, mod: str, names: Any, column: str | None = None) -> np.ndarray:
    """Return what a person should read for each feature: its symbol where there is one, else its name."""
    symbols = feature_symbols(mdata, mod, names, column)
    return np.where(pd.isna(symbols), current_names(mdata, mod, names), symbols)


def labels_of_lists(mdata: MuData, mod: str, lists: pd.Series) -> np.ndarray:
    """Relabel lists of names that are joined by ``", "``. All are `None` if no name has a symbol."""
    distinct = list({name for names in lists.unique() for name in names.split(", ")})
    symbols = dict(zip(distinct, feature_symbols(mdata, mod, distinct), strict=True))
    if not any(symbols.values()):
        return np.full(len(lists), None, dtype=object)
    return np.array(
        [", ".join(symbols[name] or name for name in names.split(", ")) for names in lists], dtype=object
    )
