"""The members of a stored run's bimodules with their values and weights, also where it stored no weights."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._advice import either
from .._messages import count, logger, quote
from .._mudata.features import locate
from .._mudata.store import read_mods
from ..core.arrays import Floats, X, Y
from ..core.weights import weigh
from .problem import Problem
from .reload import Residuals, load_residuals
from .rows import Rows, members_of, rows_among, split_members


class Members(NamedTuple):
    """One bimodule's members."""

    at: Rows
    """Where they are in the table of members."""
    x: Floats
    """Unit vectors whose dot products are correlations."""
    y: Floats


def each_bimodule(residuals: Residuals, members: pd.DataFrame, numbers: pd.Index) -> Iterator[Members]:
    """Yield the members of these bimodules, which must all be among the residuals."""
    rows = [rows_among(names, members["feature"]) for names in residuals.names]
    for at in split_members(members, residuals.problem.mods, numbers):
        x, y = (residuals.rows[side][rows[side][at[side]]].astype(np.float64) for side in (X, Y))
        yield Members(at, x, y)


def as_scores(problem: Problem, sums: Floats) -> Floats:
    """Turn weighted sums of unit vectors into a row of samples each, with mean 0 and standard deviation 1."""
    values = problem.space.samples(sums)
    values -= values.mean(axis=1, keepdims=True)
    spread = values.std(axis=1, ddof=1, keepdims=True)
    return np.divide(values, spread, out=np.full_like(values, np.nan), where=spread > 0)


def intact(mdata: MuData, key: str, numbers: pd.Index, lacking: str) -> pd.Index:
    """Keep the bimodules that still have all their features, and say which have no `lacking` therefore."""
    members = members_of(mdata, key, numbers)
    gone = np.zeros(len(members), dtype=bool)
    for mod in read_mods(mdata, key):
        in_mod = (members["modality"] == mod).to_numpy()
        gone[in_mod] = locate(mdata, mod, members["feature"][in_mod]) < 0
    broken, names = members["bimodule"][gone].unique(), members["feature"][gone].unique()
    if len(broken):
        logger.warning(
            f"No {lacking} for {count(len(broken), 'bimodule')} ({quote(broken)}), as mdata no longer has "
            f"{count(len(names), 'member')}: {quote(names)}. Use the object as it was, or "
            f"{either('bm.tl.rerun', 'search again')}."
        )
    return numbers[~numbers.isin(broken)]


def weighted_members(mdata: MuData, key: str, numbers: pd.Index) -> pd.DataFrame:
    """Return these bimodules' members with `weight` and `strength`, from the data if they are not stored."""
    members = members_of(mdata, key, numbers)
    if "weight" in members:
        return members
    values = np.empty((len(members), 2))
    if len(members):
        for at, x, y in each_bimodule(load_residuals(mdata, key, numbers), members, numbers):
            values[np.concatenate(at)] = np.column_stack(weigh(x @ y.T, y))
    return members.assign(weight=values[:, 0], strength=values[:, 1])


def members_as_far_as_known(mdata: MuData, key: str, numbers: pd.Index) -> pd.DataFrame:
    """Return what `weighted_members` does, but with NaN and a message where that lacks the data."""
    members = members_of(mdata, key, numbers)
    if "weight" in members:
        return members
    members = members.assign(weight=np.nan, strength=np.nan)
    whole = intact(mdata, key, numbers, "weights")
    try:
        known = weighted_members(mdata, key, whole)[["weight", "strength"]]
    except (ValueError, KeyError) as error:
        logger.warning(f"This run stored no weights, and they cannot be computed. {error.args[0]}")
    else:
        members.loc[members["bimodule"].isin(whole), known.columns] = known.to_numpy()
    return members
