"""Choosing alpha by half-permutation."""

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd
from mudata import MuData

from .._analyses.reliability.checks import check_tails
from .._analyses.reliability.permutations import ALPHAS, MAX_EDGE_ERROR, N_PERMUTATIONS, tuning_table
from .._run.result_tables import describe_request
from .._run.session import Machinery
from .._run.stored import open_study
from .._validate import check_count, check_fraction, check_grid


def tune_alpha(
    mdata: MuData,
    alphas: Iterable[float] = ALPHAS,
    n_permutations: int = N_PERMUTATIONS,
    max_edge_error: float = MAX_EDGE_ERROR,
    *,
    key: str = "bsp",
    n_jobs: int | None = None,
    max_memory: int | str | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **search: Any,
) -> pd.DataFrame:
    """Estimate the edge error of each alpha, and choose the largest that keeps it under a limit.

    As in the paper, the samples of half of each modality's features are shuffled, covariates are removed
    afterwards, and the search runs. An essential edge that touches a shuffled feature is false. The edge
    error is the mean share of such edges in the representatives, and 0 where nothing is found. Unlike in the
    paper, the covariates' effect is also taken out before the shuffle, since it would hide false edges.

    This does not change the bimodules of a stored run. ``bsp(mdata, alpha="auto")`` tunes and then searches.

    Parameters
    ----------
    mdata
        The data. If it holds a run under `key`, that run's samples, features and settings are used.
    alphas
        The levels to try.
    n_permutations
        The number of half-permutations. All levels of one share their products.
    max_edge_error
        The limit. If no level keeps under it, the smallest is chosen, with a warning.
    **search
        Other arguments of :func:`~bimodules.tl.bsp`, such as `covariates` or `rng`. They override the run's.

    Returns
    -------
    One row a level: ``alpha``; ``edge_error``, with its ``_sd``, ``_min`` and ``_max`` over permutations;
    the mean ``n_bimodules``; ``n_empty``, the permutations that found nothing; ``max_edge_error``; and
    ``chosen``. It is also stored for :func:`~bimodules.get.alpha_tuning`: with the run if it has that run's
    settings, or else in ``mdata.uns[f"{key}_alpha_tuning"]``.

    Examples
    --------
    >>> import bimodules as bm
    >>> table = bm.tl.tune_alpha(bm.datasets.simulate(), (0.01, 0.05), n_permutations=2)
    >>> table["alpha"].tolist(), int(table["chosen"].sum())
    ([0.01, 0.05], 1)
    """
    grid = check_grid("alphas", alphas)
    check_count("n_permutations", n_permutations, least=1)
    check_fraction("max_edge_error", max_edge_error)
    if "alpha" in search:
        raise TypeError("tune_alpha takes the levels to try as alphas, not alpha.")
    with open_study(mdata, key, search, Machinery(n_jobs, max_memory, client, checkpoint)) as study:
        study.session.open_checkpoint(study.views, params := describe_request(study.views), "tune_alpha")
        check_tails(study.session, study.views, {"params": params})
        study.views.release()
        table = tuning_table(study.session, study.views.tested, grid, n_permutations, max_edge_error)
    study.store("alpha_tuning", table)
    return table.copy()
