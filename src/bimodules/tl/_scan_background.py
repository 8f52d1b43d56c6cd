"""Choosing the background correlation."""

import os
from collections.abc import Iterable
from typing import Any

import pandas as pd
from mudata import MuData

from .._analyses.reliability.background import BACKGROUND_CORS, background_table
from .._messages import logger
from .._run.result_tables import describe_request
from .._run.session import Machinery
from .._run.stored import open_study
from .._validate import check_grid


def scan_background(
    mdata: MuData,
    background_cors: Iterable[float] = BACKGROUND_CORS,
    *,
    key: str = "bsp",
    n_jobs: int | None = None,
    max_memory: int | str | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    **search: Any,
) -> pd.DataFrame:
    """Run the search for a grid of `background_cor`, and suggest a value.

    This is for data in which weak correlations are of no interest. To break up a giant bimodule, use
    ``bsp(resolve=True)``, which needs no tuning.

    The suggestion is the value with the largest effective number of bimodules, among those that leave no
    giant if there are any. It is a place to start: look at the table. The whole grid shares one first pass,
    and the bimodules of a stored run do not change.

    Parameters
    ----------
    mdata
        The data. If it holds a run under `key`, that run's samples, features and settings are used.
    background_cors
        The values to try.
    **search
        Other arguments of :func:`~bimodules.tl.bsp`, such as `alpha` or `covariates`. They override the
        run's.

    Returns
    -------
    One row a value: ``background_cor``; ``n_bimodules``, the representatives; ``effective_number``;
    ``largest_n_x`` and ``largest_n_y`` of the bimodule with the most pairs; ``covered_x`` and ``covered_y``,
    the features in any bimodule; ``giant``, whether a large one holds over half of a modality or many
    searches outgrew `max_size`; and ``suggested``. It is also stored for
    :func:`~bimodules.get.background_scan`: with the run if it has that run's settings, or else in
    ``mdata.uns[f"{key}_background_scan"]``.

    Examples
    --------
    >>> import bimodules as bm
    >>> table = bm.tl.scan_background(bm.datasets.simulate(), (0, 0.05, 0.1))
    >>> table["background_cor"].tolist(), int(table["suggested"].sum())
    ([0.0, 0.05, 0.1], 1)
    """
    grid = check_grid("background_cors", background_cors, zero=True)
    if "background_cor" in search:
        raise TypeError("scan_background takes the values to try as background_cors, not background_cor.")
    if isinstance(search.get("alpha"), str):
        raise ValueError(
            "scan_background needs a number as alpha. Choose the background first, and tune alpha for it."
        )
    with open_study(mdata, key, search, Machinery(n_jobs, max_memory, client, checkpoint)) as study:
        study.session.open_checkpoint(study.views, describe_request(study.views), "scan_background")
        table = background_table(study.session, study.views, grid)
    study.store("background_scan", table)
    if table["suggested"].any():
        best = table[table["suggested"]].iloc[0]
        logger.info(
            f"Suggested background_cor={best['background_cor']:g}: effective number "
            f"{best['effective_number']:.1f}, largest bimodule {best['largest_n_x']:,} x "
            f"{best['largest_n_y']:,}."
        )
    else:
        logger.warning("No value of the grid gave a bimodule, so none is suggested.")
    if table["giant"][table["suggested"]].all() and study.session.problem.request.split_limit is None:
        logger.warning("To break up a giant bimodule, use resolve=True in place of background_cor.")
    return table.copy()
