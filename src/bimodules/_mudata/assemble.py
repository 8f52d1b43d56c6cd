"""Building a MuData, and dropping features from one."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from anndata import AnnData
from mudata import MuData
from numpy.typing import NDArray


@contextmanager
def _quietly() -> Iterator[None]:
    """Hide the notice that mudata 0.3 gives at each update."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "From 0.4", FutureWarning)
        yield


def new_mudata(mods: Mapping[str, AnnData], obsm: Mapping[str, Any]) -> MuData:
    """Join modalities that have the same samples in the same order."""
    with _quietly():
        mdata = MuData(dict(mods))
    mdata.obsm.update(obsm)
    return mdata


def keep_features(data: MuData | AnnData, adata: AnnData, keep: NDArray[np.bool_]) -> None:
    """Drop features from `adata` in place. `data` is that same object, or the MuData that holds it."""
    if keep.all():
        return
    adata._inplace_subset_var(keep)
    if isinstance(data, MuData):
        with _quietly():
            data.update()
