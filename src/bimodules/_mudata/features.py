"""Finding the features that a run names in today's MuData."""

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from numpy.typing import NDArray

from .._messages import count, quote, warn
from .build import without_pulling


def modality(mdata: MuData, mod: str) -> AnnData:
    """Return one modality, or say which there are."""
    if mod not in mdata.mod:
        raise KeyError(f"mdata has no modality {mod!r}. It has {quote(mdata.mod, 10)}.")
    return mdata.mod[mod]


def check_unique(names: pd.Index, mod: str, axis: str) -> None:
    """Refuse repeated `obs` or `var` names within a modality, which would misalign in silence."""
    if not names.is_unique:
        raise ValueError(
            f"{mod!r} has repeated {axis}_names: {quote(names[names.duplicated()].unique())}. "
            f"Drop the repeats, or call mdata[{mod!r}].{axis}_names_make_unique() and then mdata.update()."
        )


def locate(mdata: MuData, mod: str, names: Any) -> NDArray[np.intp]:
    """Return the position of each stored name in ``mdata[mod].var``, or -1 where it is gone."""
    names = np.asarray(names, dtype=object)
    if mod not in mdata.mod:
        return np.full(len(names), -1, dtype=np.intp)
    today = mdata.mod[mod].var_names
    check_unique(today, mod, "var")
    positions = today.get_indexer(names)
    # mdata.var_names_make_unique() puts "mod:" before every name.
    absent = positions < 0
    positions[absent] = today.get_indexer([f"{mod}:{name}" for name in names[absent]])
    return positions


def current_names(mdata: MuData, mod: str, names: Any) -> NDArray[np.object_]:
    """Spell stored names as ``mdata[mod].var_names`` does today. Those that are gone stay as they were."""
    current = np.array(names, dtype=object)
    positions = locate(mdata, mod, current)
    present = positions >= 0
    if present.any():
        current[present] = mdata.mod[mod].var_names[positions[present]]
    return current


def global_positions(mdata: MuData, mod: str, names: Any) -> NDArray[np.intp]:
    """Return the position of each stored name in ``mdata.var`` as it stands, or -1 where it is gone."""
    present = locate(mdata, mod, names) >= 0
    listed = np.flatnonzero(mdata.varmap.get(mod, []))
    listed = listed[~mdata.var_names[listed].duplicated()]
    positions = np.append(listed, -1)[mdata.var_names[listed].get_indexer(current_names(mdata, mod, names))]
    if (unlisted := present & (positions < 0)).any():
        warn(
            f"mdata.var lacks {count(int(unlisted.sum()), 'feature')} of {mod!r} "
            f"({quote(np.asarray(names)[unlisted])}), which are left out. Call mdata.update() first."
        )
    return np.where(present, positions, -1)


def update_maps(mdata: MuData) -> None:
    """Bring ``mdata.var`` and its maps up to date, if a modality has changed since they were made."""
    for mod, adata in mdata.mod.items():
        varmap = np.asarray(mdata.varmap.get(mod, [])).ravel().astype(np.intp)
        mapped = np.flatnonzero(varmap)
        if (
            len(mapped) != adata.n_vars
            or varmap.max(initial=0) > adata.n_vars
            or not mdata.var_names[mapped].equals(adata.var_names[varmap[mapped] - 1])
        ):
            with without_pulling():
                mdata.update()
            return
