"""A result against a planted truth."""

import pandas as pd
from mudata import MuData

from .._analyses.recovery.tables import check_truth, compare_with_truth, truth_from_members
from .._analyses.recovery.truth import read_truth
from .._mudata.store import read_mods, read_run, update_run


def recovery(mdata: MuData, truth: pd.DataFrame | None = None, *, key: str = "bsp") -> pd.DataFrame:
    """Measure how well a run recovers planted bimodules, by the paper's Jaccard, recall and edge error.

    A bimodule counts as the set of its pairs of features. An essential edge is false if no planted bimodule
    holds it, and it does not join a bridge to one of the bimodules that the bridge links.

    Parameters
    ----------
    truth
        The planted features, with the columns of :func:`~bimodules.get.members`. By default those that the
        simulators of ``bm.datasets`` keep in ``mdata.uns["truth"]``.

    Returns
    -------
    One row for each planted bimodule, also stored for :func:`~bimodules.get.recovery`: what the simulator
    noted of it, its best ``jaccard`` and best ``recall`` among the representatives, the ``bimodule`` with
    that Jaccard, and that one's ``edge_error``. ``rms_cor`` is the root mean square of a simulated
    bimodule's true correlations; ``strength`` is an older name for it.

    The table of bimodules gains ``jaccard`` (with the nearest planted one), ``n_planted`` (how many it
    overlaps) and ``edge_error`` (the share of its essential edges that are false).

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate()
    >>> bm.tl.bsp(mdata)
    >>> planted = bm.tl.recovery(mdata)
    >>> bool(planted.query("rms_cor > 0.4")["recall"].median() > 0.9)
    True
    """
    run, mods = read_run(mdata, key), read_mods(mdata, key)
    known = read_truth(mdata) if truth is None else truth_from_members(truth, mods)
    check_truth(run, mods, known)
    added, planted = compare_with_truth(run, mods, known)
    update_run(mdata, key, bimodules=run["bimodules"].assign(**added), recovery=planted)
    return planted.copy()
