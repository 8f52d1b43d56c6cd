"""Searches over a grid of background correlations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..._run.session import Session, StandardisedData
from ...core.null import Level
from ...core.procedure import Result
from .resolution import is_giant, many_too_large

BACKGROUND_CORS = (0.0, 0.01, 0.02, 0.03, 0.05, 0.075, 0.1, 0.125, 0.15, 0.2, 0.3)


def background_table(session: Session, views: StandardisedData, grid: Sequence[float]) -> pd.DataFrame:
    """Summarise the result at each value of the grid, in ascending order, and suggest one."""
    results = session.search(views, [Level(float(session.problem.request.alpha), value) for value in grid])
    table = pd.DataFrame([_summary(result, views.backend.n_features) for result in results])
    table.insert(0, "background_cor", grid)
    candidates = table[table["n_bimodules"] > 0]
    if not candidates["giant"].all():
        candidates = candidates[~candidates["giant"]]
    best = candidates["effective_number"].round(9).nlargest(1).index
    return table.assign(suggested=table.index.isin(best))


def _summary(result: Result, n_features: tuple[int, int]) -> dict[str, float]:
    found = result.bimodules
    largest = max(((len(each.x), len(each.y)) for each in found), key=np.prod, default=(0, 0))
    return {
        "n_bimodules": len(result.representatives),
        "effective_number": result.effective_number,
        "largest_n_x": largest[0],
        "largest_n_y": largest[1],
        "covered_x": len(np.unique(np.concatenate([[], *(each.x for each in found)]))),
        "covered_y": len(np.unique(np.concatenate([[], *(each.y for each in found)]))),
        "giant": any(is_giant(each, n_features) for each in found) or many_too_large(result),
    }
