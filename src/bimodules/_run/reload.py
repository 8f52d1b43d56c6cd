"""The one way back to a stored run's data, standardised as that run saw it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._messages import quote
from .._mudata.features import locate, modality
from .._mudata.masks import Stored
from .._mudata.store import read_mods, read_run
from ..core.arrays import Floats32, X, Y
from .problem import Problem, pose_problem
from .rows import rows_among, tested_features
from .session import Machinery, Session, StandardisedData, open_session
from .stored import changed_mods, stored_covariates, stored_request

_TOLERANCE = 1e-3
_BLOCK_VALUES = 2**22


@contextmanager
def reload_run(
    mdata: MuData,
    key: str,
    features: Sequence[pd.Index] | None = None,
    machinery: Machinery | None = None,
    *,
    without: Sequence[str] = (),
) -> Iterator[tuple[Session, StandardisedData]]:
    """Standardise the run's features again, or just these of each side, and refuse values that changed.

    The covariates named in `without` are not removed.
    """
    run = read_run(mdata, key)
    request = replace(
        stored_request(mdata, key), covariates=stored_covariates(run).drop(columns=list(without))
    )
    if features is not None:
        masks = dict(zip(request.mods, map(Stored, features), strict=True))
        request = replace(request, mask_var=masks, seeds=None)
    problem = pose_problem(mdata, request, run)
    with open_session(problem, machinery or Machinery()) as session:
        data = session.standardise(check=False)
        n_loaded = tuple(len(side.names) for side in problem.sides)
        # The fingerprint covers all features, so with fewer the edges must stand in.
        if not without:
            _check_edges(data, run["edges"])
        is_whole = n_loaded == tuple(map(len, tested_features(mdata, key)))
        if (is_whole or n_loaded != data.backend.n_features) and (changed := changed_mods(data, mdata, key)):
            raise _changed(f"the values of {quote(changed)} are not those that it saw")
        yield session, data


def _changed(finding: str) -> ValueError:
    return ValueError(
        f"The data changed since the stored run: {finding}. Run bm.tl.bsp again, or use the object as it was."
    )


def _check_edges(data: StandardisedData, edges: pd.DataFrame) -> None:
    """Notice changed values by the stored correlations: each feature's first essential edge is enough."""
    x, y = rows_among(data.names[X], edges["x"]), rows_among(data.names[Y], edges["y"])
    edges = edges.assign(x_row=x, y_row=y)[(x >= 0) & (y >= 0)]
    edges = edges[~edges["x"].duplicated() | ~edges["y"].duplicated()]
    step = max(1, _BLOCK_VALUES // data.backend.n_dims)
    for start in range(0, len(edges), step):
        part = edges.iloc[start : start + step]
        r = np.einsum("ij,ij->i", data.take(X, part["x_row"]), data.take(Y, part["y_row"]), dtype=np.float64)
        if not (same := np.abs(r - part["r"].to_numpy()) <= _TOLERANCE).all():
            edge, now = part.iloc[np.argmin(same)], r[np.argmin(same)]
            pair = f"{quote([edge['x']])} and {quote([edge['y']])}"
            raise _changed(f"the correlation of {pair} was {edge['r']:.3f} and is now {now:.3f}")


def remaining_features(mdata: MuData, key: str) -> list[pd.Index]:
    """Return, by side, the stored names of the tested features that were not filtered away since."""
    remaining = []
    for mod, tested in zip(read_mods(mdata, key), tested_features(mdata, key), strict=True):
        modality(mdata, mod)
        remaining.append(tested[locate(mdata, mod, tested) >= 0])
    return remaining


def member_names(mdata: MuData, key: str, numbers: pd.Index) -> list[pd.Index]:
    """Return, by side, the stored names of the features of these bimodules, sorted."""
    members = read_run(mdata, key)["members"]
    members = members[members["bimodule"].isin(numbers)]
    return [
        pd.Index(members["feature"][members["modality"] == mod].unique(), dtype=object).sort_values()
        for mod in read_mods(mdata, key)
    ]


class Residuals(NamedTuple):
    """Unit vectors whose dot products are correlations, by side, in order of their stored names."""

    problem: Problem
    names: list[pd.Index]
    rows: list[Floats32]

    def take(self, side: int, names: pd.Series | pd.Index) -> Floats32:
        """Return the vectors of some of the features."""
        return self.rows[side][rows_among(self.names[side], names)]


def load_residuals(
    mdata: MuData, key: str, numbers: pd.Index, others: Sequence[pd.Index] | None = None
) -> Residuals:
    """Read the features of these bimodules and, by side, `others`. No other feature need still be there."""
    names = member_names(mdata, key, numbers)
    if others is not None:
        names = [members.union(more).sort_values() for members, more in zip(names, others, strict=True)]
    with reload_run(mdata, key, names) as (_, data):
        rows = [data.take(side, data.names[side].get_indexer(names[side])) for side in (X, Y)]
        return Residuals(data.problem, names, rows)
