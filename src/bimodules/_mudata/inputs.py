"""The two matrices of a run, with their samples paired by name."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from numpy.typing import NDArray

from .._advice import argument, either
from .._messages import count, logger, quote
from .features import check_unique, modality
from .masks import choose_features, choose_samples
from .matrices import Matrix


class Inputs(NamedTuple):
    """Samples are in order of name, so that their order in the object cannot matter."""

    samples: pd.Index
    features: tuple[pd.Index, pd.Index]
    matrices: tuple[Matrix, Matrix]


def check_writable(mdata: MuData) -> None:
    """Refuse a view of a backed object, which can neither take a result nor be copied to hold one."""
    if mdata.is_view and (mdata.isbacked or any(adata.isbacked for adata in mdata.mod.values())):
        raise ValueError(
            "mdata is a view of a backed MuData, so no result can be stored in it. Pass the whole object, "
            "and choose samples with mask_obs and features with mask_var."
        )


def choose_mods(mdata: MuData, mods: Sequence[str] | None) -> tuple[str, str]:
    """Return the x and y modalities."""
    if mods is None:
        if len(mdata.mod) != 2:
            raise ValueError(
                f"The search needs two modalities, and mdata has {len(mdata.mod)}: {quote(mdata.mod, 10)}. "
                f"Name two with {argument('mods', tuple(mdata.mod)[:2])}.{_recipe_for_three(list(mdata.mod))}"
            )
        mods = list(mdata.mod)
    if isinstance(mods, str | set) or not np.iterable(mods) or len(mods) != 2 or len(set(mods)) != 2:
        raise ValueError(
            f"mods must name two different modalities, as in mods=('snps', 'rna'), not {mods!r}."
        )
    x, y = mods
    for mod in mods:
        modality(mdata, mod)
    return str(x), str(y)


def _recipe_for_three(mods: list[str]) -> str:
    if len(mods) < 3:
        return ""
    runs = {f"{x}_{y}": (x, y) for x, y in (mods[:2], mods[1:3])}
    calls = [f"bm.tl.bsp(mdata, mods={pair!r}, key_added={key!r}, auto=True)" for key, pair in runs.items()]
    calls.append(f"bm.tl.link(mdata, {list(runs)!r})")
    advice = " To join three or more, search pairs that share one, and link the runs:"
    return either("\n    ".join([advice, *calls]), "")


def per_modality(value: Any, mods: tuple[str, str], name: str, default: Any = None) -> tuple[Any, Any]:
    """Spread one value, or a dict by modality, over x and y."""
    if not isinstance(value, Mapping):
        return value, value
    if unknown := [mod for mod in value if mod not in mods]:
        raise KeyError(f"{name} names {quote(unknown)}, but the modalities in use are {quote(mods)}.")
    return value.get(mods[0], default), value.get(mods[1], default)


def choose_inputs(
    mdata: MuData, mods: tuple[str, str], mask_var: Any, mask_obs: Any
) -> tuple[pd.Index, list[tuple[NDArray[np.intp], pd.Index]]]:
    """Find the samples to use and, for each modality, the positions and names of the features."""
    adatas = [mdata.mod[mod] for mod in mods]
    for mod, adata in zip(mods, adatas, strict=True):
        check_unique(adata.obs_names, mod, "obs")
        check_unique(adata.var_names, mod, "var")
    samples = choose_samples(mdata, _shared_samples(mods, *(adata.obs_names for adata in adatas)), mask_obs)
    if not len(samples):
        raise ValueError(f"{argument('mask_obs')} keeps none of the samples that both modalities have.")
    masks = per_modality(mask_var, mods, "mask_var")
    return samples, [choose_features(mdata, mod, mask) for mod, mask in zip(mods, masks, strict=True)]


def gather_inputs(mdata: MuData, mods: tuple[str, str], layer: Any, mask_var: Any, mask_obs: Any) -> Inputs:
    """Find the samples and features to use, and a reader of each matrix."""
    samples, features = choose_inputs(mdata, mods, mask_var, mask_obs)
    x, y = (
        Matrix(mdata.mod[mod], mod, name, mdata.mod[mod].obs_names.get_indexer(samples), columns)
        for mod, name, (columns, _) in zip(mods, per_modality(layer, mods, "layer"), features, strict=True)
    )
    return Inputs(samples, (features[0][1], features[1][1]), (x, y))


def drop_absent_samples(samples: pd.Index, mods: tuple[str, str], matrices: Sequence[Matrix]) -> pd.Index:
    """Take samples that are wholly NaN in a modality out of the matrices, and return the others."""
    usable = np.ones(len(samples), dtype=bool)
    for mod, matrix in zip(mods, matrices, strict=True):
        if (absent := matrix.absent_samples()).all():
            raise ValueError(f"{mod!r} holds nothing but NaN. Check the layer that you meant.")
        if absent.any():
            logger.warning(
                f"Left out {count(int(absent.sum()), 'sample')} with only NaN in {mod!r}: "
                f"{quote(samples[absent])}."
            )
        usable &= ~absent
    for matrix in matrices:
        matrix.rows = matrix.rows[usable]
    return samples[usable]


def _shared_samples(mods: tuple[str, str], x: pd.Index, y: pd.Index) -> pd.Index:
    shared = x.intersection(y).sort_values()
    if not len(shared):
        raise ValueError(
            f"{mods[0]!r} and {mods[1]!r} share no sample. {mods[0]!r} has {quote(x)}; {mods[1]!r} has "
            f"{quote(y)}. Give both the same obs_names."
        )
    for mod, names in zip(mods, (x, y), strict=True):
        if len(alone := names.difference(shared)):
            logger.warning(f"Left out {count(len(alone), 'sample')} found only in {mod!r}: {quote(alone)}.")
    return shared
