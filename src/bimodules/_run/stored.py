"""Going back to a stored run: its request, and its standardised data."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.features import locate, modality
from .._mudata.inputs import check_writable, choose_mods
from .._mudata.masks import Stored
from .._mudata.store import check_key, check_mudata, read_mods, read_run, write_study
from ..core.arrays import X, Y
from ..core.flavors import FLAVORS
from .problem import pose_problem, without_depth
from .request import FLAVOR_DEFAULTS, OPTIONS, Request
from .session import Machinery, Session, StandardisedData, open_session
from .values import remark_on_values
from .whitening import ARGUMENTS, Fitted

_OF_VALUES = {name for name, option in OPTIONS.items() if option.changes_values}
_OF_WHITENING = {*_OF_VALUES, *ARGUMENTS, "mods", "mask_var", "kind", "rng"}


def _index(names: Any) -> pd.Index:
    return pd.Index(np.asarray(names, dtype=object), dtype=object)


def stored_covariates(run: Mapping[str, Any]) -> pd.DataFrame:
    """Return all that a run regressed out, by sample."""
    table = run["covariates"]
    return pd.DataFrame(table["values"], index=_index(run["samples"]), columns=_index(table["names"]))


def stored_request(mdata: MuData, key: str) -> Request:
    """Return the request that repeats a stored run, on just its samples and tested features."""
    run, mods = read_run(mdata, key), read_mods(mdata, key)
    params, samples = run["params"], _index(run["samples"])

    def by_modality(entry: Mapping[str, Any]) -> dict[str, Any]:
        return {
            mod: value.item() if isinstance(value := entry.get(side), np.generic) else value
            for mod, side in zip(mods, "xy", strict=True)
        }

    tested = {mod: _index(names) for mod, names in by_modality(run["tested"]).items()}
    plain: dict[str, Any] = {
        name: by_modality(params[name]) if option.by_modality else np.asarray(params[name]).item()
        for name, option in OPTIONS.items()
        if option.in_params and name in params
    }
    return Request(
        mods=mods,
        covariates=without_depth(stored_covariates(run)),
        related=Fitted.of_run(run),
        mask_obs=Stored(samples),
        mask_var={mod: Stored(names) for mod, names in tested.items()},
        seeds={
            mod: Stored(_index(seeds)) if np.ndim(seeds) else seeds
            for mod, seeds in by_modality(params["seeds"]).items()
        },
        kind=by_modality(run.get("kinds", {})),
        **plain,
    )


def amended_request(mdata: MuData, key: str, changes: Mapping[str, Any]) -> Request:
    """Return the stored run's request with just what `changes` names changed.

    With no such run, or for another pair of modalities, the request is a new one.
    """
    if unknown := sorted(set(changes) - set(OPTIONS)):
        raise TypeError(
            f"Unexpected argument {unknown[0]!r}. Other arguments must be those of bm.tl.bsp that bear on "
            "its result."
        )
    if key not in mdata.uns:
        return Request(**changes)
    request, run = stored_request(mdata, key), read_run(mdata, key)
    mods = request.mods if changes.get("mods") is None else choose_mods(mdata, changes["mods"])
    if set(mods) != set(request.mods):
        return Request(**changes)
    if changes:
        unset: dict[str, Any] = dict.fromkeys(_flavor_defaults(run))
        request = replace(request, **unset)
    if "mask_obs" in changes and not run["params"]["covariates_from_table"]:
        # The stored values cover the stored samples only.
        request = replace(request, covariates=[str(name) for name in run["params"]["covariates"]])
    if _OF_VALUES & set(changes):
        request = replace(request, mask_var=_masks_as_given(mdata, run, request.mask_var))
    if request.related is not None and _OF_WHITENING & set(changes):
        request = replace(request, **request.related.arguments(_index(run["samples"])))
    merged = {
        name: {**getattr(request, name), **value}
        for name, value in changes.items()
        if OPTIONS[name].by_modality and isinstance(value, Mapping)
    }
    return replace(request, **{**changes, **merged, "mods": mods})


def _flavor_defaults(run: Mapping[str, Any]) -> list[str]:
    """Name the settings that the flavor filled in. Where a run does not say, those at its default."""
    if "flavor_defaults" in run:
        return [str(name) for name in run["flavor_defaults"]]
    flavor, n_tested = FLAVORS[run["params"]["flavor"]], run["stats"]["n_tested"]
    defaults = flavor.max_size(int(n_tested["x"]), int(n_tested["y"])), flavor.representative
    return [
        name for name, value in zip(FLAVOR_DEFAULTS, defaults, strict=True) if run["params"][name] == value
    ]


def _masks_as_given(mdata: MuData, run: Mapping[str, Any], tested: Mapping[str, Stored]) -> dict[str, Stored]:
    """Add the features that were constant, as they may not be in other samples, layers or residuals."""
    masks = {}
    for side, (mod, (names,)) in zip("xy", tested.items(), strict=True):
        today = modality(mdata, mod).var_names
        if "untested" in run:
            others = _index(run["untested"][side])
        elif len(names) + run["stats"]["n_constant"][side] == len(today):  # so nothing was masked
            others = today.delete([place for place in locate(mdata, mod, names) if place >= 0])
        else:
            others = names[:0]
        masks[mod] = Stored(names.append(_index(others[locate(mdata, mod, others) >= 0])))
    return masks


def changed_mods(views: StandardisedData, mdata: MuData, key: str) -> list[str]:
    """Return the modalities whose values are not those that the stored run saw."""
    stored = read_run(mdata, key)["fingerprint"]
    return [views.problem.mods[side] for side in (X, Y) if views.fingerprint(side) != stored["xy"[side]]]


class TuningStudy(NamedTuple):
    """Data that is ready for searches that help to choose a setting."""

    session: Session
    views: StandardisedData
    mdata: MuData
    key: str
    of_run: bool
    """Whether data and settings are those of the stored run."""

    def store(self, name: str, table: pd.DataFrame) -> None:
        """Store the study's table."""
        write_study(self.mdata, self.key, name, table, of_run=self.of_run)


@contextmanager
def open_study(
    mdata: MuData, key: str, changes: Mapping[str, Any], machinery: Machinery
) -> Iterator[TuningStudy]:
    """Standardise the data with a stored run's settings, where there is one, and with these changes."""
    check_mudata(mdata)
    check_key(mdata, key)
    check_writable(mdata)
    with open_session(pose_problem(mdata, amended_request(mdata, key, changes)), machinery) as session:
        views = session.standardise()
        of_run = key in mdata.uns and not changes and not changed_mods(views, mdata, key)
        if not of_run:
            remark_on_values(session.problem.sides, views.backend.summaries)
        yield TuningStudy(session, views, mdata, key, of_run)
