"""The search from one seed of a stored run, taken again step by step."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._run.reload import reload_run
from .._run.session import StandardisedData
from ..core.arrays import FeatureSet, Indices, X, Y, positions
from ..core.null import ONE_FEATURE, Level, condensed, step_log_p
from ..core.search import Ending, search

_BLOCK_VALUES = 2**22


class Step(NamedTuple):
    """The features that one step selected."""

    side: int
    names: pd.Index
    """Stored names, the strongest first."""


class BestPair(NamedTuple):
    """The feature of the other side with which the seed correlates most."""

    name: str
    r: float
    log10_p: float


class Path(NamedTuple):
    """Where a search went. If it ended stable, its last two steps are that bimodule."""

    best: BestPair
    steps: list[Step]
    ending: Ending | None
    """None with ``resolve="auto"``, which has only a first step."""
    log10_p: float
    """Of the stable bimodule, or NaN."""
    was_seed: bool


def retrace(mdata: MuData, key: str, side: int, name: str) -> Path:
    """Search from one tested feature, on all the run's data and with its settings."""
    with reload_run(mdata, key) as (session, views):
        request, options = views.problem.request, views.options()
        level = Level(float(request.alpha), float(request.background_cor))
        data, steps = session.data(views, [level]), []
        seed = views.names[side].get_indexer([name]).astype(np.int32)

        def step(side: int, features: FeatureSet) -> FeatureSet:
            if not features:
                return features
            (answer,) = data.steps(0, side, [features])
            order = np.argsort(-_sums(views, side, positions(features), positions(answer)), kind="stable")
            steps.append(Step(1 - side, views.names[1 - side][positions(answer)[order]]))
            return answer

        first, best = step(side, seed.tobytes()), _best_pair(views, side, seed, level)
        was_seed = seed[0] in views.seeds(side)
        if request.resolve == "auto":  # it took no further step from this feature
            return Path(best, steps, None, math.nan, was_seed)
        going = search(side, first, max_iter=options.max_iter, max_size=options.max_size)
        try:
            asked = next(going)
            while True:
                asked = going.send(step(*asked))
        except StopIteration as stop:
            ending, stable = stop.value
        log10_p = math.nan
        if stable:
            statistic = _sums(views, X, positions(stable[X]), positions(stable[Y])).sum(dtype=np.float64)
            log_p = data.null_distribution([stable]).log_p(np.array([statistic / level.widening(data.df)]))
            log10_p = float(log_p[0]) / math.log(10)
        return Path(best, steps, ending, log10_p, was_seed)


def _sums(views: StandardisedData, side: int, members: Indices, others: Indices) -> np.ndarray:
    """Return the sum of r² of each of `others` with a set on `side`, rounded so that duplicates tie."""
    rows, sums = (
        condensed(views.take(side, members).astype(np.float64)),
        np.empty(len(others), dtype=np.float32),
    )
    size = max(1, _BLOCK_VALUES // views.backend.n_dims)
    for start in range(0, len(others), size):
        part = slice(start, start + size)
        sums[part] = ((views.take(1 - side, others[part]) @ rows.T) ** 2).sum(axis=1)
    return sums


def _best_pair(views: StandardisedData, side: int, seed: Indices, level: Level) -> BestPair:
    sums = _sums(views, side, seed, np.arange(views.backend.n_features[1 - side], dtype=np.int32))
    tied = np.flatnonzero(sums == sums.max())
    best, df = tied[views.names[1 - side][tied].argmin()], views.problem.df
    r = float(views.take(side, seed)[0].astype(np.float64) @ views.take(1 - side, [best])[0])
    log_p = step_log_p(ONE_FEATURE, np.array([r**2 / level.widening(df)]), df)
    return BestPair(views.names[1 - side][best], r, float(log_p[0]) / math.log(10))
