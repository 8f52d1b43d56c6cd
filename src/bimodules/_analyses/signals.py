"""The signals of a stored run's bimodules, each with its lead."""

import numpy as np
import pandas as pd
from mudata import MuData

from .._mudata.store import read_mods, read_run
from .._run.reload import Residuals, load_residuals
from .._run.rows import members_of
from .._run.weights import each_bimodule, intact
from ..core.flavors import FLAVORS
from ..core.null import Level
from ..core.resolve import signals


def signal_tables(
    mdata: MuData, key: str, numbers: pd.Index, residuals: Residuals | None = None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return a row for each signal, and one for each x member with its lead. Names are the stored ones.

    Bimodules that have lost a feature since the run are left out, with a message.
    """
    run, numbers = read_run(mdata, key), intact(mdata, key, numbers.unique(), "signals")
    params, members, p = run["params"], members_of(mdata, key, numbers), len(run["tested"]["x"])
    lead_of, log10_p = np.arange(len(members)), np.zeros(len(members))
    supported, leads = np.zeros(len(members), dtype=bool), [np.empty(0, dtype=np.intp)]
    if len(numbers):
        residuals = residuals or load_residuals(mdata, key, numbers)
        level = Level(float(params["alpha"]), float(params["background_cor"]))
        n_tests = p * FLAVORS[params["flavor"]].harmonic(p)
        for at, x, y in each_bimodule(residuals, members, numbers):
            found = signals.find_signals(x, y, x @ y.T, residuals.problem.df, level, n_tests)
            leads.append(rows := at.x[found.leads])
            lead_of[at.x] = rows[found.signal_of]
            log10_p[rows], supported[rows] = found.log10_p, found.supported

    names = np.asarray(members["feature"], dtype=object)
    table = pd.DataFrame(
        {
            "bimodule": members["bimodule"],
            "feature": pd.Series(names, dtype=object),
            "lead": pd.Series(names[lead_of], dtype=object),
            "n_members": np.bincount(lead_of, minlength=len(members)),
            "log10_p": log10_p,
            "supported": supported,
        }
    )
    of_x = table.loc[members["modality"] == read_mods(mdata, key)[0], ["bimodule", "feature", "lead"]]
    by_signal = table.iloc[np.concatenate(leads)].drop(columns="feature")
    return by_signal.reset_index(drop=True), of_x.reset_index(drop=True)
