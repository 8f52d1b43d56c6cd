"""Bimodules against an outcome."""

from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.activity.annotations import depths, may_be_identifiers, obs_columns, repeating_donors
from .._analyses.activity.circular import measuring_features
from .._analyses.activity.follows import screen_columns
from .._analyses.activity.model import Association, Model, association_table
from .._analyses.activity.outcomes import Outcome, read_outcome
from .._analyses.activity.scores import compute_scores
from .._messages import count, logger, quote, warn
from .._mudata.covariates import covariate_table
from .._mudata.masks import choose_samples
from .._mudata.store import read_mods, read_run
from .._run.feature_kinds import Kind
from .._run.problem import Problem
from .._run.rows import members_of
from .._run.selection import Which, select_ids
from .._run.stored import stored_covariates
from .._validate import check_choice
from ..core.arrays import Floats


def associate(
    mdata: MuData,
    outcome: str | pd.Series | None = None,
    *,
    covariates: Any = None,
    mod: str | None = None,
    mask_obs: Any = None,
    key: str = "bsp",
    which: Which = "representative",
) -> pd.DataFrame:
    """Test each bimodule's activity for association with a numeric or categorical outcome.

    The activity is the mean of the two scores of :func:`~bimodules.tl.score`, which need not have run. It
    gets the F test of the outcome in a linear model that also holds the run's covariates and these. After a
    run with `related` or `sample_weights` it is a mixed model, with a variance ratio for each score and
    Satterthwaite's degrees of freedom. Otherwise samples count as independent, which the cells of one donor
    are not: an outcome that is constant within a column of donors then draws a warning.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run. Only that run's samples are used.
    outcome
        An ``obs`` column (global, or of a modality as ``"rna:celltype"``), or a Series indexed by sample.
        Text, booleans and categoricals count as categories. Samples with no value are left out. By default
        every usable column is tested, and the sequencing depth of each modality of counts.
    covariates
        What to adjust for besides the run's covariates, in the forms that :func:`~bimodules.tl.bsp` takes.
    mod
        Test the score of this modality alone.
    mask_obs
        Test on some of the samples, given as for :func:`~bimodules.tl.bsp`.

    Returns
    -------
    One row a bimodule, sorted by p-value. Nothing is stored.

    ``outcome``
        Only where none was given. There is then a row for each bimodule and column, up to ``n_samples``.
    ``r``
        The partial correlation with the outcome or, of two categories, with the second. NaN for more.
    ``r_squared``
        The share of the activity's variance, after covariates, that the outcome explains.
    ``highest``
        The category with the highest activity, after covariates. Missing for a numeric outcome.
    ``statistic``, ``p_value``, ``q_value``
        F, its p-value, and that after Benjamini-Hochberg over all rows.
    ``n_samples``
        The samples in the test.
    ``r_squared_x``, ``p_value_x``, ``r_squared_y``, ``p_value_y``
        The test of each modality's score alone.
    ``circular``
        Whether a member measures the outcome itself: their rank correlation is 0.9 or more (0.99 for a
        variant). The association then holds by construction, and the call warns.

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
    numbers, mods = select_ids(mdata, None, key=key, which=which), read_mods(mdata, key)
    check_choice("mod", mod, (None, *mods))
    removed = stored_covariates(read_run(mdata, key))
    samples = choose_samples(mdata, removed.index, mask_obs)
    coded = None if outcome is None else read_outcome(mdata, outcome, samples)
    samples = samples if coded is None else coded.columns.index
    nuisance = pd.concat([removed.loc[samples], covariate_table(mdata, covariates, samples)], axis=1)
    if coded is not None:
        _check_testable(coded, nuisance.to_numpy(np.float64), removed.shape[1])
        if "related" not in read_run(mdata, key)["params"] and (donors := repeating_donors(mdata, coded)):
            warn(
                f"Repeated samples: {coded.name!r} is the same for all samples of each {donors!r}, but they "
                f"count as independent, so p-values are too small. Run bm.tl.bsp with related={donors!r}."
            )

    problem, values = compute_scores(mdata, key, numbers)
    scores = values.transpose(0, 2, 1)
    activity = scores.mean(axis=0) if mod is None else scores[mods.index(mod)]
    if coded is None:
        table = _test_every_column(mdata, problem, activity, nuisance, numbers)
    else:
        rows, columns = problem.samples.get_indexer(samples), coded.columns.to_numpy()
        model = Model(
            np.vstack([activity, *scores]), rows, nuisance.to_numpy(np.float64), problem.space.whitening
        )
        tests = association_table(model.test(columns), coded.categories, numbers.append([numbers] * 2))
        table, x, y = (tests.iloc[part * len(numbers) : (part + 1) * len(numbers)] for part in range(3))
        table = table.assign(
            n_samples=len(samples),
            **{
                f"{name}_{side}": of[name]
                for side, of in (("x", x), ("y", y))
                for name in ("r_squared", "p_value")
            },
            circular=numbers.isin(_circular(problem, members_of(mdata, key, numbers), coded, mod)),
        )
    table.insert(table.columns.get_loc("n_samples"), "q_value", _q_values(table["p_value"].to_numpy(float)))
    _report(table, problem, "a column" if coded is None else repr(coded.name), len(numbers))
    return table.sort_values(["p_value", "statistic"], ascending=[True, False])


def _check_testable(outcome: Outcome, covariates: Floats, n_of_run: int) -> None:
    """Refuse an outcome that leaves nothing to test. The run's covariates come first."""
    columns = outcome.columns.to_numpy()

    def beside(nuisance: Floats) -> Association:
        return Model(np.empty((0, len(columns))), np.arange(len(columns)), nuisance, None).test(columns)

    df = beside(covariates).df
    if df[1] < 1:
        raise ValueError(
            f"{count(len(columns), 'sample')} with a value of {outcome.name!r} leave no degree of freedom "
            f"beside {count(covariates.shape[1], 'covariate')}. Use more samples or fewer covariates."
        )
    if not df[0] and not beside(covariates[:, :n_of_run]).df[0]:
        raise ValueError(
            f"{outcome.name!r} is among the run's covariates, or follows from them, so it was removed from "
            "every feature before the search. Run bm.tl.bsp without it, under another key_added if you like."
        )
    if not df[0]:
        raise ValueError(
            f"{outcome.name!r} is among the covariates, or follows from them. Leave it out of them."
        )
    if lost := columns.shape[1] - df[0]:
        logger.warning(
            f"The covariates explain {lost:,} of the {columns.shape[1]:,} contrasts between the categories "
            f"of {outcome.name!r}. Testing the rest."
        )


def _test_every_column(
    mdata: MuData, problem: Problem, activity: Floats, covariates: pd.DataFrame, numbers: pd.Index
) -> pd.DataFrame:
    samples, tables = covariates.index, []
    columns = {name: depth[depth.index.isin(samples)] for name, depth in depths(mdata, problem).items()}
    for outcome, test in screen_columns(columns | obs_columns(mdata, samples), problem, activity, covariates):
        table = association_table(test, outcome.categories, numbers).astype({"highest": object})
        if outcome.categories and may_be_identifiers(outcome, problem):
            table["highest"] = pd.Series(np.nan, numbers, object)
        table.insert(0, "outcome", outcome.name)
        tables.append(table.assign(n_samples=len(outcome.columns)))
    if tables:
        return pd.concat(tables)
    logger.warning("Nothing to test: no column of obs varies among the samples, beside the covariates.")
    names = ["outcome", "r", "r_squared", "highest", "statistic", "p_value", "n_samples"]
    return pd.DataFrame(index=numbers[:0], columns=names)


def _circular(problem: Problem, members: pd.DataFrame, outcome: Outcome, tested: str | None) -> pd.Index:
    """Return the bimodules that hold the outcome itself, and warn of them."""
    circular = pd.Index([], dtype=np.int64)
    for side, mod in enumerate(problem.mods):
        features = measuring_features(problem, side, outcome)
        holders = members["bimodule"][
            (members["modality"] == mod) & members["feature"].isin(features)
        ].unique()
        circular = circular.union(holders)
        if len(holders) and tested in (None, mod):
            warn(
                f"Circular test: {mod!r} measures {outcome.name!r} itself, as {quote(features)}, a member of "
                f"{count(len(holders), 'bimodule')} ({quote(holders)}). The association is built in. "
                f"r_squared_{'yx'[side]} says how well {problem.mods[1 - side]!r} alone predicts it, though "
                "too kindly, as the search chose those features for that."
            )
    return circular


def _q_values(p_values: Floats) -> Floats:
    from scipy.stats import false_discovery_control

    tested, q_values = ~np.isnan(p_values), np.full(len(p_values), np.nan)
    q_values[tested] = false_discovery_control(p_values[tested])
    return q_values


def _report(table: pd.DataFrame, problem: Problem, what: str, n_bimodules: int) -> None:
    n_found = table.index[table["q_value"] <= 0.05].nunique()
    logger.info(
        f"Of {count(n_bimodules, 'bimodule')}, {n_found:,} go with {what} at a q-value of 0.05 or less."
    )
    if len(table) and table["p_value"].isna().all() and table["r_squared"].notna().any():
        logger.warning(f"No test of {what}: it tells apart all the groups that the run took as related.")
    if n_found and any(side.kind == Kind.VARIANTS for side in problem.sides):
        logger.info(
            "With genotypes, linkage alone can tie a bimodule to a trait. bm.tl.coloc(mdata, trait) tests "
            "whether the two share a causal variant."
        )
