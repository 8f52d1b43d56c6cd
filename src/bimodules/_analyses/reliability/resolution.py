"""Whether a run merged separate signals, or lost strong pairs."""

from ..._messages import count, warn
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


def check_resolution(views: StandardisedData, data: Data, result: Result) -> dict[str, int]:
    """Count the representatives that would split and the lost y features. Warn if `resolve` would help."""
    (level,), limit, found = data.levels, views.problem.request.split_limit, result.representatives
    splits = data.describe(
        [pair_of(own.x, own.y) for own in found],
        lambda block: would_split(block, level.chance(data.df), limit or LIMIT),
    )
    merged = [own for own, does in zip(found, splits, strict=True) if does]
    lost = lost_features(data.first_steps(0)[1], level.pair_threshold(data.df, data.n_features), found)

    findings = []
    if merged:
        largest = max(merged, key=lambda own: len(own.x) * len(own.y))
        findings.append(
            f"separate signals are merged in {len(merged):,} of {count(len(found), 'bimodule')} "
            f"(the largest is {len(largest.x):,} x {len(largest.y):,})"
        )
    if outgrown := limit is None and many_too_large(result):
        n_outgrown = count(result.endings["too_large"], "search", "searches")
        findings.append(f"{n_outgrown} outgrew max_size and gave nothing")
    if len(lost):
        findings.append(
            f"the best pair of {count(len(lost), 'feature')} of {views.problem.mods[Y]!r} is significant on "
            "its own, but in no bimodule"
        )
    giant = outgrown or any(is_giant(own, data.n_features) for own in merged)
    if findings and limit is None:
        heading = "Giant bimodule" if giant else "Unresolved"
        warn(f"{heading}: {'; '.join(findings)}. The published method does this, and resolve=True mends it.")
    return {"giant": giant, "n_merged": len(merged), "n_lost": len(lost)}
