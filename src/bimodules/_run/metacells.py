"""The settings that the result of `pp.metacells` brings along."""

from dataclasses import replace
from typing import Any

import pandas as pd
from mudata import MuData

from .._advice import argument, either
from .._messages import logger
from .._mudata.masks import Stored
from ..core.whitening_fit import MIN_FOR_AUTO
from .request import Request

KEY, LAYER, COMMON, SIZES, FULL, DEPTH = "metacells", "lognorm", "common", "n_cells", "full", "depth"

_WITH_DEFAULTS = ("layer", "mask_var", "transform", "covariates", "mask_obs", "sample_weights")


def are_metacells(mdata: MuData) -> bool:
    """Say whether `pp.metacells` made this object."""
    made = mdata.uns.get(KEY)
    return hasattr(made, "keys") and {"by", "size", "cells"} <= set(made)


def metacell_defaults(mdata: MuData, mods: tuple[str, ...]) -> dict[str, Any]:
    """Return the arguments that these modalities call for: none, unless they are metacells."""
    if not are_metacells(mdata):
        return {}
    by = mdata.uns[KEY]["by"]
    # Whoever normalises X makes it float, and means it to be used.
    raw = [
        mod
        for mod in mods
        if LAYER in mdata[mod].layers and getattr(mdata[mod].X, "dtype", "f") in ("i4", "i8")
    ]
    is_unequal = SIZES in mdata.obs and mdata.obs[SIZES].max() > 1.1 * mdata.obs[SIZES].min()
    can_estimate = mdata[by if by in mods else mods[-1]].n_vars >= MIN_FOR_AUTO
    defaults: dict[str, Any] = {
        "layer": dict.fromkeys(raw, LAYER),
        "mask_var": {mod: COMMON for mod in mods if COMMON in mdata[mod].var},
        "transform": {mod: "rank" for mod in mods if mod == by},
        "covariates": _depth(mdata),
        "mask_obs": FULL if FULL in mdata.obs and not mdata.obs[FULL].all() else None,
        # After logs and ranks the noise falls more slowly than 1 / size, so sizes as weights overshoot.
        "sample_weights": ("auto" if can_estimate else SIZES) if is_unequal else None,
    }
    return {name: value for name, value in defaults.items() if value is not None and len(value)}


def _depth(mdata: MuData) -> Any:
    """Return the name of the table of depth, or the table itself if a column of obs has taken that name."""
    if DEPTH not in mdata.obsm:
        return None
    return mdata.obsm[DEPTH] if DEPTH in mdata.obs else DEPTH


def cells_of(mdata: MuData, samples: pd.Index) -> pd.Series:
    """Return, by the name of each cell, which of these samples holds it. Plain samples hold themselves."""
    if not are_metacells(mdata):
        return samples.to_series()
    holders = mdata.uns[KEY]["cells"]["metacell"].astype(object)
    return holders[holders.isin(samples)]


def with_metacell_defaults(mdata: MuData, request: Request, mods: tuple[str, str]) -> Request:
    """Fill in the arguments that were left at None. One that is False is not used, and gets no default."""
    defaults = {} if isinstance(request.mask_obs, Stored) else metacell_defaults(mdata, mods)
    if isinstance(request.mask_var, dict) and any(
        isinstance(mask, Stored) for mask in request.mask_var.values()
    ):
        # A stored run on other samples. If it had weights, the request names them.
        defaults.pop("sample_weights", None)
    used = {name: value for name, value in defaults.items() if getattr(request, name) is None}
    if used:
        words = (
            f"obsm[{DEPTH!r}] as covariates" if isinstance(value, pd.DataFrame) else argument(name, value)
            for name, value in used.items()
        )
        logger.info(
            f"For metacells, using {', '.join(words)}.{either(' To turn one off, set it to False.', '')}"
        )
    unused: dict[str, Any] = {name: None for name in _WITH_DEFAULTS if getattr(request, name) is False}
    return replace(request, **used, **unused)


def without_metacell_defaults(request: Request) -> Request:
    """Make None mean "none" in a request, also for metacells."""
    off: dict[str, Any] = {name: False for name in _WITH_DEFAULTS if getattr(request, name) is None}
    return replace(request, **off)
