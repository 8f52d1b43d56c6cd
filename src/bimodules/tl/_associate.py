"""Bimodules against an outcome."""

from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.activity.model import Model
from .._analyses.activity.outcomes import Outcome, read_outcome
from .._analyses.activity.scores import compute_scores
from .._messages import count, logger
from .._mudata.covariates import covariate_table
from .._mudata.masks import choose_samples
from .._mudata.store import read_mods
from .._run.selection import Which, select_ids
from .._run.stored import stored_request
from .._validate import check_choice


def associate(
    mdata: MuData,
    outcome: str | pd.Series,
    *,
    covariates: Any = None,
    mod: str | None = None,
    mask_obs: Any = None,
    key: str = "bsp",
    which: Which = "representative",
) -> pd.DataFrame:
    """Test each bimodule's activity for association with a numeric or categorical outcome.

    The activity is the mean of the two scores of :func:`~bimodules.tl.score`, which need not have run. It
    gets the F test of the outcome in a linear model that also holds the run's covariates and these. The test
    takes samples as independent, which the cells of one donor are not, unless the run had `related`.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run. Only that run's samples are used.
    outcome
        An ``obs`` column (global, or of a modality as ``"rna:celltype"``), or a Series indexed by sample.
        Text, booleans and categoricals count as categories. Samples with no value are left out.
    covariates
        What to adjust for besides the run's covariates, in the forms that :func:`~bimodules.tl.bsp` takes.
    mod
        Test the score of this modality alone.
    mask_obs
        Test on some of the samples, given as for :func:`~bimodules.tl.bsp`.

    Returns
    -------
    One row a bimodule, by rising p-value. Nothing is stored.

    ``r``
        The partial correlation with the outcome or, of two categories, with the second. NaN for more.
    ``r_squared``
        The share of the activity's variance, after covariates, that the outcome explains.
    ``highest``
        The category with the highest activity, after covariates. Missing for a numeric outcome.
    ``statistic``, ``p_value``, ``q_value``
        F, its p-value, and that after Benjamini-Hochberg over the bimodules.
    ``n_samples``
        The samples in the test.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates")
    >>> gene = bm.get.edges(mdata, 3)["y"].iloc[0]
    >>> mdata.obs["trait"] = mdata["rna"].to_df()[gene]
    >>> int(bm.tl.associate(mdata, "trait").index[0])
    3
    """
    from scipy.stats import false_discovery_control

    numbers, mods = select_ids(mdata, None, key=key, which=which), read_mods(mdata, key)
    check_choice("mod", mod, (None, *mods))
    removed = stored_request(mdata, key).covariates
    coded = read_outcome(mdata, outcome, choose_samples(mdata, removed.index, mask_obs))
    samples = coded.columns.index
    others = covariate_table(mdata, covariates, samples)
    model = _model(coded, removed.loc[samples], others)

    problem, scores = compute_scores(mdata, key, numbers)
    activity = scores.mean(axis=0) if mod is None else scores[mods.index(mod)]
    rows = problem.samples.get_indexer(samples)
    activity = activity[rows]
    if problem.space.whitening is not None:
        whiten = problem.space.whitening.among(rows).apply
        nuisance = np.column_stack([np.ones(len(rows)), removed.loc[samples], others])
        activity, columns, nuisance = (
            whiten(np.array(part, dtype=np.float64).T).T for part in (activity, coded.columns, nuisance)
        )
        model = Model.of(columns, nuisance)
    test = model.test(activity)
    tested, q_value = ~np.isnan(test.p_value), np.full(len(numbers), np.nan)
    q_value[tested] = false_discovery_control(test.p_value[tested])
    signed = np.copysign(np.sqrt(test.r_squared), test.coefficients[0])
    highest = np.vstack([np.zeros(len(numbers)), test.coefficients]).argmax(axis=0)
    # Where covariates explain some of the categories, their means cannot be compared.
    comparable = tested & (model.df[0] == len(coded.categories) - 1)
    table = pd.DataFrame(
        {
            "r": signed if len(coded.categories) <= 2 else np.nan,
            "r_squared": test.r_squared,
            "highest": pd.Categorical.from_codes(np.where(comparable, highest, -1), coded.categories),
            "statistic": test.statistic,
            "p_value": test.p_value,
            "q_value": q_value,
            "n_samples": len(samples),
        },
        index=numbers,
    )
    logger.info(
        f"Of {count(len(table), 'bimodule')}, {(q_value <= 0.05).sum():,} go with {coded.name!r} at a "
        "q-value of 0.05 or less."
    )
    return table.sort_values("statistic", ascending=False, kind="stable")


def _model(outcome: Outcome, removed: pd.DataFrame, others: pd.DataFrame) -> Model:
    """Set up the test, refusing an outcome that leaves nothing to test."""
    columns, of_run = outcome.columns.to_numpy(), removed.to_numpy(dtype=np.float64)
    model = Model.of(columns, np.hstack([of_run, others.to_numpy(dtype=np.float64)]))
    if model.df[1] < 1:
        raise ValueError(
            f"{count(len(columns), 'sample')} with a value of {outcome.name!r} leave no degree of freedom "
            f"beside {count(removed.shape[1] + others.shape[1], 'covariate')}. Use more samples or fewer "
            "covariates."
        )
    if not Model.of(columns, of_run).df[0]:
        raise ValueError(
            f"{outcome.name!r} is among the run's covariates, or follows from them, so it was removed from "
            "every feature before the search. Run bm.tl.bsp without it, under another key_added if you like."
        )
    if not model.df[0]:
        raise ValueError(
            f"{outcome.name!r} is among the covariates, or follows from them. Leave it out of them."
        )
    if lost := columns.shape[1] - model.df[0]:
        logger.warning(
            f"The covariates explain {lost:,} of the {columns.shape[1]:,} contrasts between the categories "
            f"of {outcome.name!r}. Testing the rest."
        )
    return model
