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
from ..._run.request import Request
from ..._run.stored import stored_request
from ..._run.whitening import ARGUMENTS, FROM_TABLE
from .matching import match_features

_BY_MODALITY = ("layer", "transform", "missing")
_SETTINGS = ("mods", "covariates", "n_removed", "mask_obs", "background_cor", *ARGUMENTS, *_BY_MODALITY)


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
        as_run = dict(zip(mods, getattr(run, name).values(), strict=True))
        value = settings.get(name, {})
        given[name] = as_run | dict(value) if isinstance(value, Mapping) else value
    if "covariates" not in given:
        given["covariates"] = _covariates(run, params, other, given["mods"])
    for name in ARGUMENTS:
        if name in params and name not in given:
            given[name] = str(params[name])
            if given[name] == FROM_TABLE:
                _check_covered(run, other, given["mods"], name)
                given[name] = run.related.arguments(run.covariates.index)[name]
    return Request(
        **{"n_removed": run.n_removed, "background_cor": run.background_cor, "rng": run.rng, **given}
    )


def _covariates(run: Request, params: Mapping[str, Any], other: MuData, mods: tuple[str, ...]) -> Any:
    names = [str(name) for name in params["covariates"]]
    if names and params["covariates_from_table"]:
        _check_covered(run, other, mods, "covariates")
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


def _check_covered(run: Request, other: MuData, mods: tuple[str, ...], argument: str) -> None:
    """Let a table that the run was given serve again only for the run's own samples."""
    samples = [set(other.mod[mod].obs_names) for mod in mods if mod in other.mod]
    if samples and not set.intersection(*samples) <= set(run.covariates.index):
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
        for name in _BY_MODALITY
    }
    return MuData({present: other.mod[present], absent: stand_in}), replace(
        request,
        covariates=covariate_table(other, request.covariates, kept),
        mask_obs=pd.Series(samples.isin(kept), samples),
        **changes,
    )
