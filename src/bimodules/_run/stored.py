"""Going back to a stored run: its request, and its standardised data."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.masks import Stored
from .._mudata.store import check_key, check_mudata, read_mods, read_run, write_study
from ..core.arrays import X, Y
from .problem import pose_problem
from .request import Request
from .session import Machinery, Session, StandardisedData, open_session
from .values import remark_on_values

_PLAIN = (
    "alpha",
    "n_removed",
    "background_cor",
    "skip_covered_seeds",
    "max_iter",
    "max_size",
    "flavor",
    "representative",
    "rng",
)


def _index(names: Any) -> pd.Index:
    return pd.Index(np.asarray(names, dtype=object), dtype=object)


def stored_request(mdata: MuData, key: str) -> Request:
    """Return the request that repeats a stored run, on just its samples and tested features."""
    run, mods = read_run(mdata, key), read_mods(mdata, key)
    params, samples = run["params"], _index(run["samples"])

    def by_modality(entry: Mapping[str, Any]) -> dict[str, Any]:
        return {mod: entry.get(side) for mod, side in zip(mods, "xy", strict=True)}

    tested = {mod: _index(names) for mod, names in by_modality(run["tested"]).items()}
    return Request(
        mods=mods,
        covariates=pd.DataFrame(
            run["covariates"]["values"], index=samples, columns=_index(run["covariates"]["names"])
        ),
        mask_obs=Stored(samples),
        mask_var={mod: Stored(names) for mod, names in tested.items()},
        seeds={
            mod: tested[mod].intersection(_index(seeds)) if np.ndim(seeds) else seeds
            for mod, seeds in by_modality(params["seeds"]).items()
        },
        layer=by_modality(params["layer"]),
        transform=by_modality(params["transform"]),
        missing=by_modality(params["missing"]),
        **{name: params[name] for name in _PLAIN},
    )


def amended_request(mdata: MuData, key: str, changes: Mapping[str, Any]) -> Request:
    """Return the stored run's request with some arguments changed, or a new one if there is no such run."""
    if unknown := sorted(set(changes) - {field.name for field in fields(Request)}):
        raise TypeError(f"Unexpected argument {unknown[0]!r}. Other arguments must be those of bm.tl.bsp.")
    if key not in mdata.uns or tuple(changes.get("mods") or read_mods(mdata, key)) != read_mods(mdata, key):
        return Request(**changes)
    request, params = stored_request(mdata, key), read_run(mdata, key)["params"]
    if "mask_obs" in changes and not params["covariates_from_table"]:
        # The stored values cover the stored samples only.
        request = replace(request, covariates=[str(name) for name in params["covariates"]])
    return replace(request, **changes)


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
    with open_session(pose_problem(mdata, amended_request(mdata, key, changes)), machinery) as session:
        views = session.standardise()
        of_run = key in mdata.uns and not changes and not changed_mods(views, mdata, key)
        if not of_run:
            remark_on_values(session.problem.sides, views.backend.summaries)
        yield TuningStudy(session, views, mdata, key, of_run)
