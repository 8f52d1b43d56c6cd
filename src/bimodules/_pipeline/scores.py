"""The activity of a stored run's bimodules in each of its samples."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.store import read_run
from ..core.activity import activities
from ..core.arrays import Floats, X, Y
from .problem import Problem
from .residuals import load_residuals
from .rows import rows_among


class Scores(NamedTuple):
    """The scores of some bimodules, each with mean 0 and standard deviation 1."""

    problem: Problem
    values: Floats
    """Side by ``problem.samples`` by bimodule."""


def compute_scores(mdata: MuData, key: str, numbers: pd.Index) -> Scores:
    """Score these bimodules on the run's samples, with its covariates removed."""
    residuals, members = load_residuals(mdata, key, numbers), read_run(mdata, key)["members"]
    problem, members = residuals.problem, members[members["bimodule"].isin(numbers)]
    rows = []
    for side in (X, Y):
        own = members[members["modality"] == problem.mods[side]]
        positions, groups = rows_among(residuals.names[side], own["feature"]), own.groupby("bimodule").indices
        rows.append([np.sort(positions[groups[number]]) for number in numbers])
    values = np.empty((2, len(problem.samples), len(numbers)))
    for column, (x, y) in enumerate(zip(*rows, strict=True)):
        pair = activities(residuals.rows[X][x].astype(np.float64), residuals.rows[Y][y].astype(np.float64))
        values[:, :, column] = problem.space.samples(np.stack(pair))
    return Scores(problem, values * np.sqrt(len(problem.samples) - 1))
