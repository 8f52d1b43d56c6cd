"""The activity of a stored run's bimodules in each of its samples."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._mudata.store import all_or_nothing, make_writable
from ..._run.problem import Problem
from ..._run.reload import load_residuals
from ..._run.rows import members_of
from ..._run.weights import as_scores, each_bimodule
from ...core.arrays import Floats
from ...core.weights import activities


class Scores(NamedTuple):
    """The scores of some bimodules, each with mean 0 and standard deviation 1."""

    problem: Problem
    values: Floats
    """Side by ``problem.samples`` by bimodule."""


def compute_scores(mdata: MuData, key: str, numbers: pd.Index) -> Scores:
    """Score these bimodules on the run's samples, with its covariates removed."""
    residuals = load_residuals(mdata, key, numbers)
    problem = residuals.problem
    values = np.empty((2, len(problem.samples), len(numbers)))
    for column, (_, x, y) in enumerate(each_bimodule(residuals, members_of(mdata, key, numbers), numbers)):
        values[:, :, column] = as_scores(problem, np.stack(activities(x, y)))
    return Scores(problem, values)


def write_scores(mdata: MuData, key: str, scores: Mapping[str, pd.DataFrame]) -> None:
    """Store each modality's table in its own ``obsm``, and all of them in the global one."""
    make_writable(mdata)
    name = f"{key}_scores"
    tables = [(mdata.mod[mod], table) for mod, table in scores.items()]
    tables.append((mdata, pd.concat(scores.values(), axis=1)))
    with all_or_nothing(*((holder.obsm, name) for holder, _ in tables)):
        for holder, table in tables:
            holder.obsm[name] = table.reindex(holder.obs_names)
