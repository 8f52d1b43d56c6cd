"""Dropping features in place."""

import numpy as np
from anndata import AnnData
from mudata import MuData
from numpy.typing import NDArray

from .build import without_pulling


def keep_features(data: MuData | AnnData, adata: AnnData, keep: NDArray[np.bool_]) -> None:
    """Drop features from `adata` in place. `data` is that same object, or the MuData that holds it."""
    if keep.all():
        return
    adata._inplace_subset_var(keep)
    if isinstance(data, MuData):
        with without_pulling():
            data.update()
