"""A run's bimodules, tested as fixed sets in other data."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from mudata import MuData

from ..._mudata.store import read_mods, read_run
from ..._run.problem import Problem
from ..._run.rows import members_of, rows_among, split_members
from ..._runtime.threads import Threads
from ...core.arrays import X, Y
from ...core.null import Level
from ...core.relatedness import corrected_sum_of_squares
from .members import Found
from .shuffling import MIN_DIMS, log10_p

_MEASURES = ["rms_cor", "retained", "sign_agreement", "log10_p"]


def replication_table(
    mdata: MuData, key: str, numbers: pd.Index, problem: Problem, found: Mapping[int, Found], threads: Threads
) -> pd.DataFrame:
    """Measure and test each bimodule on the members that were found. With none on a side it gets NaN."""
    from scipy.stats import false_discovery_control

    if problem.df < MIN_DIMS:
        raise ValueError(
            f"The other data leaves {problem.df} degrees of freedom, and the test needs {MIN_DIMS}. Use more "
            "samples or fewer covariates."
        )
    run, members = read_run(mdata, key), members_of(mdata, key, numbers)
    edges = run["edges"][run["edges"]["bimodule"].isin(numbers)]
    rows = [rows_among(found[side].names, members["feature"]) for side in (X, Y)]
    ends = [rows_among(found[side].names, edges["xy"[side]]) for side in (X, Y)]
    seen = found[X].usable[ends[X]] & found[Y].usable[ends[Y]]
    edges_of, stored_r = edges.groupby("bimodule").indices, edges["r"].to_numpy()
    # Covariates that were removed beforehand raise each r² as if there were so many fewer samples.
    level = Level(0, float(problem.request.background_cor))
    divisor = level.widening(problem.df) * problem.space.n_dims / problem.df

    n_found, measures = np.zeros((len(numbers), 2), dtype=np.int64), np.full((len(numbers), 4), np.nan)
    members_at = split_members(members, read_mods(mdata, key), numbers)

    def measure(i: int) -> None:
        places = [np.sort(rows[side][members_at[i][side]]) for side in (X, Y)]
        kept = [places[side][found[side].usable[places[side]]] for side in (X, Y)]
        n_found[i] = len(kept[X]), len(kept[Y])
        if not n_found[i].all():
            return
        x, y = (found[side].rows[kept[side]].astype(np.float64) for side in (X, Y))
        r = x @ y.T
        statistic = float(np.vdot(r, r))
        measures[i, 0] = np.sqrt(statistic / r.size)
        if problem.space.whitening is not None:
            statistic = corrected_sum_of_squares(x, y, problem.space)
        measures[i, 3] = log10_p(x, y, statistic / divisor)
        if len(pairs := edges_of[numbers[i]][seen[edges_of[numbers[i]]]]):
            now = r[np.searchsorted(kept[X], ends[X][pairs]), np.searchsorted(kept[Y], ends[Y][pairs])]
            then = stored_r[pairs]
            measures[i, 1:3] = now @ then / (then @ then), np.mean(now * then > 0)

    threads.run(measure, range(len(numbers)))
    table = run["bimodules"].loc[numbers, ["n_x", "n_y"]]
    table[["n_x_found", "n_y_found"]], table[_MEASURES], table["q_value"] = n_found, measures, np.nan
    tested = table["log10_p"].notna()
    table.loc[tested, "q_value"] = false_discovery_control(10 ** table["log10_p"][tested].to_numpy())
    return table
