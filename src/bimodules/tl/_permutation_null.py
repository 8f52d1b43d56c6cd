"""A q-value for each bimodule."""

import math
import os
from typing import Any

import numpy as np
from mudata import MuData

from .._analyses.reliability.error_rates import q_values
from .._analyses.reliability.permutations import N_PERMUTATIONS, null_table
from .._messages import count, logger
from .._mudata.store import read_run, update_run
from .._run.reload import reload_run
from .._run.result_tables import describe_request
from .._run.session import Machinery
from .._validate import check_count, seed_of
from ..core.arrays import Floats

_USUAL_LEVEL = 0.05


def permutation_null(
    mdata: MuData,
    n_permutations: int = N_PERMUTATIONS,
    *,
    key: str = "bsp",
    n_jobs: int | None = None,
    max_memory: int | str | None = None,
    client: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    rng: int | np.random.Generator | None = 0,
) -> None:
    """Give each representative bimodule a q-value, by repeating the run with the samples of x shuffled.

    At a p-value P, the false discovery rate is (1 + shuffled representatives at or below P) /
    `n_permutations` / real representatives at or below P. A q-value is the least such rate at its P or above.
    It cannot fall under 1 / (`n_permutations` * representatives), so a run with few bimodules needs more
    permutations. The covariates' effect is taken out before the shuffle, and they are removed again after it.

    Parameters
    ----------
    mdata
        A MuData on which :func:`~bimodules.tl.bsp` has run. If its data changed since, this refuses.
    n_permutations
        The number of shuffled runs.
    rng
        The seed of the shuffles.

    Returns
    -------
    Nothing. The table of bimodules gains ``q_value``, which is NaN for those that are not representatives.
    The shuffled runs' bimodules are stored for :func:`~bimodules.get.null_bimodules`.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> bm.tl.bsp(mdata)
    >>> bm.tl.permutation_null(mdata)
    >>> bool(bm.get.bimodules(mdata, 0)["q_value"].item() < 0.05)
    True
    """
    check_count("n_permutations", n_permutations, least=1)
    run, seed = read_run(mdata, key), seed_of(rng)
    with reload_run(mdata, key, None, Machinery(n_jobs, max_memory, client, checkpoint)) as (session, views):
        session.open_checkpoint(views, describe_request(views), "permutation_null")
        views.release()
        null = null_table(session, n_permutations, seed)

    table = run["bimodules"]
    chosen, q = table["representative"].to_numpy(), np.full(len(table), np.nan)
    q[chosen] = q_values(table["log10_p"].to_numpy()[chosen], null["log10_p"].to_numpy(), n_permutations)
    settings = {"n_permutations": int(n_permutations), "rng": seed}
    update_run(
        mdata,
        key,
        bimodules=table.assign(q_value=q),
        null_bimodules=null,
        params={**run["params"], "permutation_null": settings},
    )
    logger.info(
        f"{count(n_permutations, 'shuffled run')} found {count(len(null), 'bimodule')} in all. Added "
        f"q_value: {np.count_nonzero(q <= 0.1):,} of {count(int(chosen.sum()), 'bimodule')} have 0.1 or "
        "less."
    )
    _remark_on_floor(
        table["log10_p"].to_numpy()[chosen], q[chosen], null["log10_p"].to_numpy(), n_permutations
    )


def _remark_on_floor(real: Floats, q: Floats, null: Floats, n_permutations: int) -> None:
    """Say so if bimodules that beat every shuffled one still miss the usual level, and what that takes."""
    unbeaten = real < null.min(initial=np.inf)
    if (n_unbeaten := int(unbeaten.sum())) and (least := q.min()) > _USUAL_LEVEL:
        logger.warning(
            f"The permutations limit the q-values: with {count(n_permutations, 'permutation')} and "
            f"{count(n_unbeaten, 'bimodule')} stronger than any shuffled one, no q-value can fall under "
            f"{least:.2g}. To reach {_USUAL_LEVEL:g} takes n_permutations="
            f"{math.ceil(round(1 / _USUAL_LEVEL) / n_unbeaten)} or more."
        )
