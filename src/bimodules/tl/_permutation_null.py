"""A q-value for each bimodule."""

import os
from typing import Any

import numpy as np
from mudata import MuData

from .._advice import argument
from .._analyses.reliability.error_rates import permutations_needed
from .._analyses.reliability.permutations import N_PERMUTATIONS, with_q_values
from .._messages import count, logger
from .._mudata.store import read_run, update_run
from .._run.reload import reload_run
from .._run.result_tables import describe_request
from .._run.session import Machinery
from .._validate import check_count, seed_of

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
    """Give each representative bimodule a q-value, by repeating the run with one side's samples shuffled.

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
        entries = with_q_values(session, run, int(n_permutations), seed)
    update_run(mdata, key, **entries)

    found = entries["bimodules"][entries["bimodules"]["representative"]]
    null = entries["null_bimodules"]["log10_p"].to_numpy()
    needed = permutations_needed(found["log10_p"].to_numpy(), null, _USUAL_LEVEL)
    if needed and (least := found["q_value"].min()) > _USUAL_LEVEL:
        logger.warning(
            f"The permutations limit the q-values: with {count(n_permutations, 'permutation')}, no "
            f"q-value can fall under {least:.2g}. To reach {_USUAL_LEVEL:g} takes "
            f"{argument('n_permutations', needed)} or more."
        )
