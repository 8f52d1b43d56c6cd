"""The activity of a stored run's bimodules in each of its samples."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from ..._mudata.store import all_or_nothing, make_writable
from ..._run.problem import Problem
from ..._run.reload import member_names, reload_run
from ..._run.rows import rows_among
from ..._run.session import StandardisedData
from ..._run.weights import as_scores, weighted_members
from ...core.arrays import Floats

_BLOCK_VALUES = 2**22  # 32 MB of float64


class Scores(NamedTuple):
    """The scores of some bimodules, each with mean 0 and standard deviation 1."""

    problem: Problem
    values: Floats
    """Side by ``problem.samples`` by bimodule."""


def compute_scores(mdata: MuData, key: str, numbers: pd.Index) -> Scores:
    """Score these bimodules on the run's samples, with its covariates removed."""
    with reload_run(mdata, key, member_names(mdata, key, numbers)) as (_, data):
        values = scores_of(data, weighted_members(mdata, key, numbers), numbers)
        return Scores(data.problem, values.transpose(0, 2, 1))


def scores_of(data: StandardisedData, members: pd.DataFrame, numbers: pd.Index) -> Floats:
    """Return side by bimodule by sample. Members are read a few at a time, and each only once."""
    problem = data.problem
    scores = np.zeros((2, len(numbers), len(problem.samples)))
    step = max(16, _BLOCK_VALUES // len(problem.samples))
    for side, mod in enumerate(problem.mods):
        of_side = members[(members["modality"] == mod) & members["bimodule"].isin(numbers)]
        features, columns = np.unique(rows_among(data.names[side], of_side["feature"]), return_inverse=True)
        places = numbers.get_indexer(of_side["bimodule"]), columns
        weights = sparse.csc_array((of_side["weight"], places), shape=(len(numbers), len(features)))
        sums = np.zeros((len(numbers), problem.space.n_dims))
        for start in range(0, len(features), step):
            part = weights[:, start : start + step].tocsr()
            holders = np.flatnonzero(np.diff(part.indptr))
            sums[holders] += part[holders] @ data.take(side, features[start : start + step])
        scores[side] = as_scores(problem, sums)
    return scores


def write_scores(mdata: MuData, key: str, scores: Mapping[str, pd.DataFrame]) -> None:
    """Store each modality's table in its own ``obsm``, and all of them in the global one."""
    make_writable(mdata)
    name = f"{key}_scores"
    tables = [(mdata.mod[mod], table) for mod, table in scores.items()]
    tables.append((mdata, pd.concat(scores.values(), axis=1)))
    with all_or_nothing(*((holder.obsm, name) for holder, _ in tables)):
        for holder, table in tables:
            holder.obsm[name] = table.reindex(holder.obs_names)
