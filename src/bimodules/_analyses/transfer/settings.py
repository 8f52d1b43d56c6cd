"""How to standardise other data: as the run did, but with that data's own covariates, kinship and weights."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from mudata import MuData

from ..._messages import logger
from ..._mudata.covariates import covariate_table
from ..._mudata.features import modality
from ..._mudata.inputs import choose_mods, per_modality
from ..._mudata.masks import choose_samples, find_annotation
from ..._mudata.store import check_mudata, read_mods, read_run
from ..._run.feature_names import tested_var
from ..._run.metacells import are_metacells, cells_of, metacell_defaults
from ..._run.request import Request
from ..._run.stored import stored_request
from ..._run.whitening import ARGUMENTS, FROM_TABLE
from .matching import match_features

_BY_MODALITY = ("layer", "transform", "missing", "remove_depth")
_SETTINGS = ("mods", "covariates", "n_removed", "mask_obs", "background_cor", *ARGUMENTS, *_BY_MODALITY)
_TURNED_OFF = ("covariates", "sample_weights", "mask_obs", "layer", "transform")  # by False, as for metacells


class AsRun:
    """The default of an argument that is taken from the stored run. None cannot say so: it means "none"."""

    def __repr__(self) -> str:
        return "AS_RUN"


AS_RUN = AsRun()


def given_settings(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Pick from a call's arguments the settings for the other data that the caller gave."""
    return {name: arguments[name] for name in _SETTINGS if arguments[name] is not AS_RUN}


def request_for(mdata: MuData, key: str, other: MuData, settings: Mapping[str, Any]) -> Request:
    """Return the run's request as it applies to `other`, with the caller's settings in place."""
    check_mudata(other)
    run, params = stored_request(mdata, key), read_run(mdata, key)["params"]
    mods = run.mods if settings.get("mods") is None else settings["mods"]
    if isinstance(mods, str) or not np.iterable(mods) or len(list(mods)) != 2:
        choose_mods(other, mods)
    given = {**settings, "mods": tuple(mods)}
    for name in _BY_MODALITY:
        as_run = dict(zip(mods, per_modality(getattr(run, name), run.mods, name), strict=True))
        value = settings.get(name, {})
        given[name] = as_run | dict(value) if isinstance(value, Mapping) else value
    given["kind"] = dict(zip(mods, run.kind.values(), strict=True))
    if "covariates" not in given:
        given["covariates"] = _covariates(mdata, run, params, other, given["mods"])
    for name in ARGUMENTS:
        if name in params and name not in given:
            given[name] = str(params[name])
            if given[name] == FROM_TABLE:
                _check_covered(mdata, run, other, given["mods"], name)
                given[name] = run.related.arguments(run.covariates.index)[name]
    if are_metacells(other):
        given |= _for_metacells(mdata, run, other, given, settings)
    given = {name: None if value is False and name in _TURNED_OFF else value for name, value in given.items()}
    return Request(
        **{"n_removed": run.n_removed, "background_cor": run.background_cor, "rng": run.rng, **given}
    )


def _for_metacells(
    mdata: MuData, run: Request, other: MuData, given: Mapping[str, Any], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the defaults of the other metacells, but for those that the run or the caller did without."""
    defaults = metacell_defaults(other, tuple(mod for mod in given["mods"] if mod in other.mod))
    offered = metacell_defaults(mdata, tuple(mod for mod in run.mods if mod in mdata.mod))
    open_names = {name for name in ("covariates", "sample_weights") if name not in {*settings, *offered}}
    if not set(given["mods"]) <= set(other.mod):
        open_names.discard("sample_weights")
    used = {
        name: defaults[name]
        for name in (*open_names, "mask_obs")
        if name in defaults and given.get(name) is None
    }
    if not are_metacells(mdata) and "layer" not in settings:
        # The layer that suited the run's cells is not that of their sums.
        transforms = per_modality(given["transform"], given["mods"], "transform")
        used["layer"] = {
            mod: defaults.get("layer", {}).get(mod) if transform in (None, "rank") else None
            for mod, transform in zip(given["mods"], transforms, strict=True)
        }
    return used


def _covariates(
    mdata: MuData, run: Request, params: Mapping[str, Any], other: MuData, mods: tuple[str, ...]
) -> Any:
    names = [str(name) for name in params["covariates"]]
    if params["covariates_from_table"]:
        if run.covariates.columns.empty:
            return None
        _check_covered(mdata, run, other, mods, "covariates")
        return run.covariates
    for name in names:
        try:
            find_annotation(other, name)
        except KeyError as error:
            raise KeyError(
                f"The run removed {name!r}, but in the other data: {error.args[0]} Pass that data's own as "
                "covariates, or covariates=None."
            ) from None
    return names or None


def _check_covered(mdata: MuData, run: Request, other: MuData, mods: tuple[str, ...], argument: str) -> None:
    """Let a table that the run was given serve again only for the run's own samples."""
    samples = [set(other.mod[mod].obs_names) for mod in mods if mod in other.mod]
    names = pd.Index(sorted(set.intersection(*samples))) if samples else pd.Index([])
    # Every set of metacells is numbered from 0, so it is their cells that must be the same.
    if not set(cells_of(other, names).items()) <= set(cells_of(mdata, run.covariates.index).items()):
        raise ValueError(
            f"The run took {argument} as a table, which does not cover the other data's samples. Pass that "
            f"data's own as {argument}, or {argument}=None."
        )
    logger.info(f"Using the run's table of {argument}, which covers these samples.")


def as_mudata(mdata: MuData, key: str, other: AnnData, settings: Mapping[str, Any]) -> MuData:
    """Take a lone AnnData for the modality with which it shares most features."""
    mods, var = read_mods(mdata, key), other.var[~other.var_names.duplicated()]
    n_x, n_y = (
        (match_features(tested_var(mdata, key, side), var, (mod, mod)).places >= 0).sum()
        for side, mod in enumerate(mods)
    )
    return MuData({(settings.get("mods") or mods)[int(n_y >= n_x)]: other})


def with_stand_in(other: MuData, request: Request, absent: str) -> tuple[MuData, Request]:
    """Add a made-up feature for the modality that `other` lacks, since a problem has two sides."""
    if request.related is not None or request.sample_weights is not None:
        raise ValueError(
            f"The other data has no {absent!r}, which related and sample_weights need. Set both to None."
        )
    (present,) = set(request.mods) - {absent}
    samples = modality(other, present).obs_names
    stand_in = AnnData(np.zeros((len(samples), 1)), pd.DataFrame(index=samples), pd.DataFrame(index=[absent]))
    # The new object lacks the global annotations, so these are looked up now.
    kept = choose_samples(other, samples, request.mask_obs)
    changes: dict[str, Any] = {
        name: {present: per_modality(getattr(request, name), request.mods, name)[request.mods.index(present)]}
        for name in (*_BY_MODALITY, "kind")
    }
    return MuData({present: other.mod[present], absent: stand_in}), replace(
        request,
        covariates=covariate_table(other, request.covariates, kept),
        mask_obs=pd.Series(samples.isin(kept), samples),
        **changes,
    )
