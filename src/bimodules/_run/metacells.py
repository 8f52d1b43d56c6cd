"""The settings that the result of `pp.metacells` brings along."""

from dataclasses import replace
from typing import Any

from mudata import MuData

from .._messages import logger
from .request import Request
from .whitening import MIN_FOR_AUTO

KEY, LAYER, COMMON, SIZES, FULL, DEPTH = "metacells", "lognorm", "common", "n_cells", "full", "depth"


def with_metacell_defaults(mdata: MuData, request: Request, mods: tuple[str, str]) -> Request:
    """Fill in the arguments that were left at None, if these are metacells and still have what that takes."""
    made = mdata.uns.get(KEY)
    if not hasattr(made, "keys") or not {"by", "size", "cells"} <= set(made):
        return request
    # Whoever normalises X makes it float, and means it to be used.
    raw = [
        mod
        for mod in mods
        if LAYER in mdata[mod].layers and getattr(mdata[mod].X, "dtype", "f") in ("i4", "i8")
    ]
    is_unequal = SIZES in mdata.obs and mdata.obs[SIZES].max() > 1.1 * mdata.obs[SIZES].min()
    can_estimate = mdata[made["by"] if made["by"] in mods else mods[1]].n_vars >= MIN_FOR_AUTO
    defaults: dict[str, Any] = {
        "layer": dict.fromkeys(raw, LAYER),
        "mask_var": {mod: COMMON for mod in mods if COMMON in mdata[mod].var},
        "transform": {mod: "rank" for mod in mods if mod == made["by"]},
        "covariates": DEPTH if DEPTH in mdata.obsm else None,
        "mask_obs": FULL if FULL in mdata.obs and not mdata.obs[FULL].all() else None,
        # After logs and ranks the noise falls more slowly than 1 / size, so sizes as weights overshoot.
        "sample_weights": ("auto" if can_estimate else SIZES) if is_unequal else None,
    }
    used = {name: value for name, value in defaults.items() if value and getattr(request, name) is None}
    if used:
        logger.info(f"For metacells, using {', '.join(f'{name}={value!r}' for name, value in used.items())}.")
    return replace(request, **used)
