"""Dropping features in place."""

from collections.abc import Mapping
from copy import deepcopy

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData
from numpy.typing import NDArray

from .build import build_mudata, without_pulling
from .features import modality
from .masks import Stored, choose_features


def keep_features(data: MuData | AnnData, adata: AnnData, keep: NDArray[np.bool_]) -> None:
    """Drop features from `adata` in place. `data` is that same object, or the MuData that holds it."""
    if keep.all():
        return
    adata._inplace_subset_var(keep)
    if isinstance(data, MuData):
        with without_pulling():
            data.update()


def copy_features(mdata: MuData, features: Mapping[str, pd.Index]) -> MuData:
    """Copy these stored features of each modality into memory, with what annotates the samples."""
    subset = build_mudata({mod: _copy(mdata, mod, names) for mod, names in features.items()})
    rows = mdata.obs_names.get_indexer(subset.obs_names)
    for name, column in mdata.obs.items():
        subset.obs[name] = column.reindex(subset.obs_names)
    for name, values in mdata.obsm.items():
        if name not in mdata.mod and (rows >= 0).all():
            subset.obsm[name] = values.iloc[rows].copy() if isinstance(values, pd.DataFrame) else values[rows]
    return subset


def _copy(mdata: MuData, mod: str, names: pd.Index) -> AnnData:
    adata, (columns, _) = modality(mdata, mod), choose_features(mdata, mod, Stored(names))
    # Built from its parts, as a slice would bring all of `raw` along, and a backed one cannot be copied.
    return AnnData(
        None if adata.X is None else adata.X[:, columns],
        obs=adata.obs.copy(),
        var=adata.var.iloc[columns].copy(),
        uns=deepcopy(dict(adata.uns)),
        obsm={name: values.copy() for name, values in adata.obsm.items()},
        layers={name: values[:, columns] for name, values in adata.layers.items() if name is not None},
    )
