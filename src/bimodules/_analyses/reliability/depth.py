"""Whether a bimodule follows sequencing depth."""

from typing import Any

import numpy as np
from scipy import sparse

from ..._run.session import StandardisedData
from ..._run.values import could_be_dosages
from ...core.arrays import Floats, X, Y
from ...core.procedure import Bimodule, Result
from ...core.vectors import unit
from ...core.weights import activities

LIMIT = 0.7

_MIN_FEATURES = 100
_MIN_UNDETECTED = 0.25
_MAX_BIMODULES = 200
_MAX_MEMBERS = 256
_MAX_VALUES = 2**23


def check_depth(views: StandardisedData, result: Result) -> dict[str, Any]:
    """Compare the strongest representatives' scores with depth, and return the entries of `stats`."""
    found = result.representatives[:_MAX_BIMODULES]
    depths = {side: logs for side in (X, Y) if found and (logs := _log_detected(views, side)) is not None}
    if not depths:
        return {"follows_depth": False}
    against = _unit(np.array(list(depths.values())))
    r = np.array([np.abs(_unit(_scores(views, each)) @ against.T).max(axis=0) for each in found])
    numbers = np.flatnonzero(r.max(axis=1) > LIMIT)
    # As text, since `stats` holds no arrays: users compare it with == and write it as JSON.
    which = " ".join(map(str, numbers))
    return {"depth_cor": float(r.max()), "follows_depth": bool(len(numbers)), "depth_bimodules": which}


def _log_detected(views: StandardisedData, side: int) -> Floats | None:
    """Count each sample's features that are above their lowest value, if that value is common, as zero is.

    That holds for counts however they were normalised or scaled. Return None for other data.
    """
    summary, matrix = views.backend.summaries[side], views.problem.sides[side].matrix
    tested, n_samples = summary[summary["tested"]], len(matrix.rows)
    undetected = tested["n_lowest"].mean() / n_samples
    highest = tested["highest"].max() - tested["lowest"].min()
    if (
        len(tested) < _MIN_FEATURES
        or undetected < _MIN_UNDETECTED
        or could_be_dosages(highest, 1 - undetected)
    ):
        return None
    detected, matrix = np.zeros(n_samples), matrix.only(views.tested[side])
    for start in range(0, len(tested), matrix.block_size):
        block = matrix.computed(start, start + matrix.block_size)
        lowest = tested["lowest"][start : start + matrix.block_size]
        if sparse.issparse(block):
            block, lowest = (block.toarray(), lowest) if lowest.any() else (block, 0)
        detected += np.asarray((block > lowest).sum(axis=1)).ravel()
    if not np.ptp(detected) or could_be_dosages(highest, detected / len(tested)):
        return None
    return np.log1p(detected)


def _scores(views: StandardisedData, found: Bimodule) -> Floats:
    """Return both sides' scores by samples. Of a large set, some members that their names choose will do."""
    most = min(_MAX_MEMBERS, max(32, _MAX_VALUES // len(views.problem.samples)))
    rows = []
    for side, members in enumerate((found.x, found.y)):
        keys = views.problem.sides[side].keys[views.tested[side][members]]
        rows.append(views.take(side, members[np.argsort(keys)[:most]]).astype(np.float64))
    return views.problem.space.samples(np.stack(activities(*rows)))


def _unit(rows: Floats) -> Floats:
    return unit(rows - rows.mean(axis=1, keepdims=True))
