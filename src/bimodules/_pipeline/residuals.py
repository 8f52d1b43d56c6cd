"""A few features of a stored run, standardised as that run saw them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._messages import quote
from .._mudata.features import locate, modality
from .._mudata.masks import Stored
from .._mudata.store import read_mods, read_run
from ..core.arrays import Floats32, X, Y
from ..core.standardise import standardise
from .problem import Problem, pose_problem
from .rows import rows_among, tested_features
from .stored import amended_request

_TOLERANCE = 1e-3
_BLOCK_VALUES = 2**22


class Residuals(NamedTuple):
    """Unit vectors whose dot products are correlations, by side, in order of their stored names."""

    problem: Problem
    names: tuple[pd.Index, pd.Index]
    rows: tuple[Floats32, Floats32]

    def take(self, side: int, names: pd.Series | pd.Index) -> Floats32:
        """Return the vectors of some of the features."""
        return self.rows[side][rows_among(self.names[side], names)]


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


def load_residuals(
    mdata: MuData, key: str, numbers: pd.Index, others: Sequence[pd.Index] | None = None
) -> Residuals:
    """Read the features of these bimodules and, by side, `others`. No other feature need still be there."""
    names = member_names(mdata, key, numbers)
    if others is not None:
        names = [own.union(more).sort_values() for own, more in zip(names, others, strict=True)]
    # Posed on all that is left: a sample that is NaN in just these few features must not count as absent.
    features = zip(read_mods(mdata, key), remaining_features(mdata, key), names, strict=True)
    masks = {mod: Stored(left.union(own, sort=False)) for mod, left, own in features}
    problem = pose_problem(mdata, amended_request(mdata, key, {"mask_var": masks, "seeds": None}))
    residuals = Residuals(
        problem, (names[X], names[Y]), (_read(problem, X, names[X]), _read(problem, Y, names[Y]))
    )
    edges = read_run(mdata, key)["edges"]
    _check_edges(residuals, edges[edges["bimodule"].isin(numbers)])
    return residuals


def _read(problem: Problem, side: int, names: pd.Index) -> Floats32:
    source, matrix = problem.source(side), problem.sides[side].matrix
    positions = problem.sides[side].names.get_indexer(names)
    rising = np.sort(positions)
    matrix.columns = matrix.columns[rising]
    rows = np.empty((len(names), problem.space.n_dims), dtype=np.float32)
    for start in range(0, len(names), matrix.block_size):
        span = slice(start, start + matrix.block_size)
        block = matrix.block(span.start, span.stop)
        block = block.compute() if hasattr(block, "compute") else block
        standardise(block, source.recipe, source.keys[rising[span]], source.shuffled[span], rows[span])
    return rows[np.searchsorted(rising, positions)]


def _check_edges(residuals: Residuals, edges: pd.DataFrame) -> None:
    """Notice changed values by the stored correlations: each feature's first essential edge is enough."""
    edges = edges[~edges["x"].duplicated() | ~edges["y"].duplicated()]
    step = max(1, _BLOCK_VALUES // residuals.problem.space.n_dims)
    for start in range(0, len(edges), step):
        part = edges.iloc[start : start + step]
        r = np.einsum(
            "ij,ij->i", residuals.take(X, part["x"]), residuals.take(Y, part["y"]), dtype=np.float64
        )
        if not (same := np.abs(r - part["r"].to_numpy()) <= _TOLERANCE).all():
            first = int(np.argmin(same))
            edge = part.iloc[first]
            raise ValueError(
                f"The data changed since the stored run: the correlation of {quote([edge['x']])} and "
                f"{quote([edge['y']])} was {edge['r']:.3f} and is now {r[first]:.3f}. Run bm.tl.bsp again, "
                "or use the object as it was."
            )
