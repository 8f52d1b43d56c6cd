"""What each bimodule follows: the annotation of the samples that explains most of its activity."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from ..._messages import logger
from ..._mudata.store import read_run
from ..._run.feature_kinds import Kind
from ..._run.problem import MIN_DF, Problem
from ..._run.reload import member_names, reload_run
from ..._run.rows import rows_among
from ..._run.session import StandardisedData
from ..._run.weights import weighted_members
from ...core.arrays import Floats
from ...core.covariates import independent_columns
from ...core.flavors import FLAVORS
from ...core.null import Level, step_log_p, traces_of_rows
from .annotations import MIN_GROUP, checksum_of, depths, may_be_identifiers, obs_columns, usable_outcomes
from .model import Association, Model
from .outcomes import Outcome, code_outcome
from .scores import scores_of

_LEVEL = 0.05  # family-wise, over all columns and representatives
_LEAST_R2 = 0.1  # among many cells, every column is significant
_BATCH_VALUES = 2**23  # of activities: 64 MB


def screen_columns(
    columns: Mapping[str, pd.Series], problem: Problem, activity: Floats, covariates: pd.DataFrame
) -> Iterator[tuple[Outcome, Association]]:
    """Test bimodules by samples against each usable column, on the samples of `covariates`."""
    samples, model = pd.Index([]), None
    # By length, so that columns with the same gaps share a model.
    for outcome in usable_outcomes(dict(sorted(columns.items(), key=lambda item: -len(item[1])))):
        if model is None or not outcome.columns.index.equals(samples):
            samples = outcome.columns.index
            rows, known = problem.samples.get_indexer(samples), covariates.loc[samples].to_numpy(np.float64)
            model = Model(activity, rows, known, problem.space.whitening)
        if not np.isnan((test := model.test(outcome.columns.to_numpy())).p_value).all():
            yield outcome, test


def follows_entry(mdata: MuData, data: StandardisedData, run: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a run stores under ``follows``, at its end, while its features are still at hand."""
    numbers = run["bimodules"].index[run["bimodules"]["representative"]]
    columns = obs_columns(mdata, data.problem.samples)
    return {"obs": checksum_of(columns), "table": _table(mdata, data, run, run["members"], numbers, columns)}


def what_follows(mdata: MuData, key: str, numbers: pd.Index) -> pd.DataFrame:
    """Return `best_columns` with `n_left`: as stored while ``obs`` is as it was, or else computed anew."""
    run = read_run(mdata, key)
    stored = run.get("follows", {"obs": "", "table": _empty(numbers[:0])})
    table, columns = stored["table"], obs_columns(mdata, pd.Index(run["samples"], dtype=object))
    is_current = stored["obs"] == checksum_of(columns) and numbers.isin(table.index).all()
    if len(numbers) and not is_current:
        try:
            with reload_run(mdata, key, member_names(mdata, key, numbers)) as (_, data):
                table = _table(mdata, data, run, weighted_members(mdata, key, numbers), numbers, columns)
        except (ValueError, KeyError, MemoryError) as error:
            if columns:
                logger.info(f"Not testing what the bimodules follow in today's obs. {error.args[0]}")
    known = table.astype({"column": object, "level": object})
    return pd.concat([known, _empty(numbers.difference(table.index))]).loc[numbers]


def best_columns(
    columns: Mapping[str, pd.Series], problem: Problem, activity: Floats, numbers: pd.Index, n_found: int
) -> pd.DataFrame:
    """Return each bimodule's best `column`, its `level` and `r_squared`. A text is empty if there is none.

    `is_low` marks a level that stands out by low activity. `n_found` counts the run's representatives.
    """
    table, best = _empty(numbers), np.full(len(numbers), _LEAST_R2)
    for outcome, test in screen_columns(columns, problem, activity, problem.covariates):
        # Adjusted, or columns with many categories would win by chance.
        adjusted = 1 - (1 - test.r_squared) * sum(test.df) / test.df[1]
        better = (test.p_value <= _LEVEL / len(columns) / n_found) & (adjusted > best + 1e-6)
        if better.any():
            best[better] = adjusted[better]
            level, is_low = _outstanding_levels(outcome, test, problem)
            found = table.assign(column=outcome.name, level=level, is_low=is_low, r_squared=test.r_squared)
            table.loc[better] = found.loc[better]
    return table


def _empty(numbers: pd.Index) -> pd.DataFrame:
    none = pd.Series("", numbers, object)
    return pd.DataFrame(
        {"column": none, "level": none, "is_low": False, "r_squared": np.nan, "n_left": np.nan}
    )


def _table(
    mdata: MuData,
    data: StandardisedData,
    run: Mapping[str, Any],
    members: pd.DataFrame,
    numbers: pd.Index,
    columns: Mapping[str, pd.Series],
) -> pd.DataFrame:
    problem, n_found = data.problem, run["bimodules"]["representative"].sum()
    if not len(numbers) or not (columns := {**depths(mdata, problem), **columns}):
        return _empty(numbers)
    step = max(16, _BATCH_VALUES // len(problem.samples))
    table = pd.concat(
        best_columns(columns, problem, scores_of(data, members, batch).mean(axis=0), batch, n_found)
        for batch in (numbers[start : start + step] for start in range(0, len(numbers), step))
    )
    if [side.kind for side in problem.sides].count(Kind.VARIANTS) == 1:
        by_bimodule = members.groupby("bimodule")
        for number, name in table["column"][table["column"] != ""].items():
            outcome = code_outcome(name, columns[name])
            table.at[number, "n_left"] = _n_left(data, run, by_bimodule.get_group(number), outcome)
    return table


def _outstanding_levels(outcome: Outcome, test: Association, problem: Problem) -> tuple[Any, Any]:
    """Return the category that stands out most as high or, if far more so, as low; and whether it is low."""
    if test.df[0] != len(outcome.categories) - 1 or may_be_identifiers(outcome, problem):
        return "", False
    sizes, means = outcome.sizes, np.column_stack([np.zeros(len(test.p_value)), test.coefficients])
    z = (means - means @ sizes[:, None] / sizes.sum()) * np.sqrt(sizes / (1 - sizes / sizes.sum()))
    is_low = -z.min(axis=1) > 2 * z.max(axis=1)
    names = np.where(sizes < MIN_GROUP, "", np.array(outcome.categories, dtype=object))
    return names[np.where(is_low, z.argmin(axis=1), z.argmax(axis=1))], is_low


def _n_left(data: StandardisedData, run: Mapping[str, Any], members: pd.DataFrame, outcome: Outcome) -> int:
    """Count the members that would pass a step from the variants, with the outcome as a covariate."""
    problem = data.problem
    given = outcome.columns.reindex(problem.samples)
    given = np.column_stack([given.fillna(0), given.iloc[:, 0].isna()]).astype(np.float64)
    basis = independent_columns(np.hstack([problem.covariates.to_numpy(np.float64), given]))[1]
    basis = np.linalg.qr(problem.space.coordinates(basis[:, 1 + problem.covariates.shape[1] :].T).T)[0]

    def residuals(side: int) -> Floats:
        names = members["feature"][members["modality"] == problem.mods[side]]
        rows = data.take(side, rows_among(data.names[side], names)).astype(np.float64)
        rows -= (rows @ basis) @ basis.T
        lengths = np.linalg.norm(rows, axis=1)
        return rows[lengths > 1e-4] / lengths[lengths > 1e-4, None]

    side = [side.kind for side in problem.sides].index(Kind.VARIANTS)
    variants, others, df = residuals(side), residuals(1 - side), problem.df - basis.shape[1]
    if not len(variants) or df < MIN_DF:
        return 0
    params, n_tests = run["params"], len(run["tested"]["xy"[1 - side]])
    level = Level(params["alpha"], params["background_cor"])
    sums = ((others @ variants.T) ** 2).sum(axis=1) / level.widening(df)
    log_p = np.sort(step_log_p(traces_of_rows(variants), sums, df))
    ranks = np.arange(1, len(log_p) + 1)
    thresholds = level.alpha * ranks / (n_tests * FLAVORS[params["flavor"]].harmonic(n_tests))
    return int(ranks[log_p <= np.log(thresholds)].max(initial=0))
