"""Whether a run merged separate signals, or lost strong pairs."""

from math import prod
from typing import Any

from ..._run.session import StandardisedData
from ...core.arrays import X, Y, pair_of
from ...core.procedure import Bimodule, Data, Result
from ...core.resolve.rescue import lost_features
from ...core.resolve.split import LIMIT, would_split

_GIANT_FEATURES = 100


def is_giant(found: Bimodule, n_features: tuple[int, int]) -> bool:
    """Say whether a bimodule holds over half of a modality and is not small."""
    n_x, n_y = len(found.x), len(found.y)
    return n_x + n_y >= _GIANT_FEATURES and (2 * n_x > n_features[X] or 2 * n_y > n_features[Y])


def many_too_large(result: Result) -> bool:
    """Say whether a tenth of the searches that led anywhere, and at least ten, ended too large."""
    endings = result.endings
    return endings["too_large"] >= max(
        10, (sum(endings.values()) - endings["empty"] - endings["skipped"]) / 10
    )


def check_resolution(views: StandardisedData, data: Data, result: Result) -> dict[str, Any]:
    """Count the representatives that would split and the lost y features, as entries of `stats`."""
    if views.problem.request.resolve == "auto":  # there is no cure left to name
        return {"giant": False}
    (level,), limit, found = data.levels, views.problem.request.split_limit, result.representatives
    splits = data.describe(
        [pair_of(bimodule.x, bimodule.y) for bimodule in found],
        lambda block: would_split(block, level.chance(data.df), limit or LIMIT),
    )
    merged = [bimodule for bimodule, does in zip(found, splits, strict=True) if does]
    lost = lost_features(data.first_steps(0)[1], level.pair_threshold(data.df, data.n_features), found)
    outgrown = limit is None and many_too_large(result)
    sizes = [(len(bimodule.x), len(bimodule.y)) for bimodule in merged]
    return {
        "giant": outgrown or any(is_giant(bimodule, data.n_features) for bimodule in merged),
        "n_merged": len(merged),
        "n_lost": len(lost),
        "n_outgrown": result.endings["too_large"] if outgrown else 0,
        **({"largest_merged": "{:,} x {:,}".format(*max(sizes, key=prod))} if merged else {}),
    }
