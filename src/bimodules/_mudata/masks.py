"""Choosing samples and features: columns by name, and masks in the forms that users give."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from numpy.typing import NDArray

from .._advice import argument
from .._messages import count, quote
from .features import locate


class Stored(NamedTuple):
    """The samples or features of a stored run, which must all still be there."""

    names: pd.Index


def find_annotation(mdata: MuData, name: str) -> pd.Series | pd.DataFrame:
    """Return an `obs` column or `obsm` entry by sample: a global one, or a modality's, as "rna:X_pca"."""
    for mod, adata in mdata.mod.items():
        if name.startswith(f"{mod}:") and (found := _lookup(adata, name.removeprefix(f"{mod}:"))) is not None:
            return found
    if name not in mdata.mod and (found := _lookup(mdata, name)) is not None:
        return found
    local = {mod: found for mod, adata in mdata.mod.items() if (found := _lookup(adata, name)) is not None}
    if len(local) > 1:
        raise KeyError(
            f"Several modalities have {name!r}. Say which: {quote(f'{mod}:{name}' for mod in local)}."
        )
    if not local:
        known = [*mdata.obs.columns, *(key for key in mdata.obsm if key not in mdata.mod)]
        known += [
            f"{mod}:{key}" for mod, adata in mdata.mod.items() for key in (*adata.obs.columns, *adata.obsm)
        ]
        raise KeyError(
            f"{name!r} is no obs column or obsm key. There are: {quote(dict.fromkeys(known), 10) or 'none'}."
        )
    return local.popitem()[1]


def _lookup(holder: Any, name: str) -> pd.Series | pd.DataFrame | None:
    if name in holder.obs:
        return holder.obs[name]
    if name not in holder.obsm:
        return None
    values = holder.obsm[name]
    if isinstance(values, pd.DataFrame):
        return values.set_axis(holder.obs_names)
    values = values.compute() if hasattr(values, "compute") else values
    values = np.asarray(values.toarray() if hasattr(values, "toarray") else values)
    return pd.DataFrame(values.reshape(len(values), -1), index=holder.obs_names).add_prefix(f"{name}_")


def choose_samples(mdata: MuData, samples: pd.Index, mask: Any) -> pd.Index:
    """Keep those of `samples` that `mask_obs` asks for."""
    if mask is None:
        return samples
    if isinstance(mask, Stored):
        _check_present(mask.names, mask.names.isin(samples), "sample")
        return mask.names
    if isinstance(mask, str):
        mask = find_annotation(mdata, mask)
    return samples[_as_flags(mask, mdata.obs_names, samples, "mask_obs", "mdata.obs")]


def choose_features(mdata: MuData, mod: str, mask: Any) -> tuple[NDArray[np.intp], pd.Index]:
    """Return the sorted positions, and the names, of the features that `mask_var` asks for."""
    var = mdata.mod[mod].var
    if isinstance(mask, Stored):
        positions = locate(mdata, mod, mask.names)
        _check_present(mask.names, positions >= 0, f"{mod!r} feature")
        return np.sort(positions), mask.names[np.argsort(positions)]
    if isinstance(mask, str):
        if mask not in var:
            raise KeyError(
                f"mdata[{mod!r}].var has no column {mask!r}. To mask one modality only, "
                f"pass {argument('mask_var', {_with_column(mdata, mask): mask})}."
            )
        mask = var[mask]
    keep = (
        np.ones(len(var), bool)
        if mask is None
        else _as_flags(mask, var.index, var.index, "mask_var", f"mdata[{mod!r}].var")
    )
    if not keep.any():
        cause = "" if mask is None else f": {argument('mask_var')} keeps none"
        raise ValueError(f"{mod!r} has no features to test{cause}.")
    return np.flatnonzero(keep), var.index[keep]


def _with_column(mdata: MuData, column: str) -> str:
    return next((mod for mod, adata in mdata.mod.items() if column in adata.var), "modality")


def _as_flags(mask: Any, axis: pd.Index, wanted: pd.Index, name: str, where: str) -> NDArray[np.bool_]:
    """Align a Series by name, and anything else by its position along `axis`. A missing value is False."""
    if not isinstance(mask, pd.Series):
        if np.shape(mask) != (len(axis),):
            raise ValueError(
                f"{argument(name)} must be a column's name, or True or False for each of the {len(axis):,} "
                f"rows of {where}; it has shape {np.shape(mask)}."
            )
        mask = pd.Series(np.asarray(mask), index=axis)
    if pd.api.types.infer_dtype(mask.dropna().to_numpy()) not in ("boolean", "empty"):
        raise TypeError(
            f"{argument(name)} must hold True and False, not {quote(mask.unique())}. Compare it with ==."
        )
    if not mask.index.is_unique or not (covered := wanted.isin(mask.index)).all():
        problem = (
            "repeats names" if not mask.index.is_unique else f"has no value for {quote(wanted[~covered])}"
        )
        raise ValueError(f"{argument(name)} {problem}. Index it like {where}, or pass a plain array.")
    return mask.reindex(wanted).astype("boolean").to_numpy(dtype=bool, na_value=False)


def _check_present(names: pd.Index, present: NDArray[np.bool_], noun: str) -> None:
    if not present.all():
        raise ValueError(
            f"The data changed since the stored run: it lacks {count(int((~present).sum()), noun)} of that "
            f"run ({quote(names[~present])}). Run bm.tl.bsp again, or use the object as it was."
        )
