"""Warnings of the two ways in which a run misleads: heavy tails and giant bimodules."""

from typing import Any

from ..._messages import count, warn
from ..._run.session import TAIL_CHECK, Session, StandardisedData
from ..._run.values import looks_like_genotypes
from ...core.arrays import X, Y
from ...core.procedure import Bimodule, Result
from . import tails

_GIANT_FEATURES = 100


def check_tails(session: Session, views: StandardisedData) -> dict[str, Any]:
    """Measure tail inflation on randomly drawn features, warn if high, and return entries of `stats`."""
    problem, n_features = views.problem, views.backend.n_features
    sizes = [tails.n_to_draw(n, len(problem.samples)) for n in n_features]
    x, y = (views.take(side, views.draw(side, TAIL_CHECK)[: sizes[side]]) for side in (X, Y))
    n_pairs = tails.n_pairs_to_see(n_features)
    measured = tails.measure_tails(x, y, problem.space, n_pairs, problem.seed, session.threads)
    stats: dict[str, Any] = {"tail_inflation": measured.inflation, "heavy_tails": bool(measured.is_heavy)}
    if measured.is_heavy:
        stats["tails_cure"] = _cure_for_tails(views)
        warn(
            f"Heavy tails: with samples shuffled, pairs pass p < {tails.LEVEL:g} {measured.inflation:.0f} "
            f"times too often, so many bimodules may be false. {stats['tails_cure']} "
            "bm.tl.permutation_null then gives each bimodule a q-value."
        )
    return stats


def _cure_for_tails(views: StandardisedData) -> str:
    sides = views.problem.sides
    rankable = [side for side in (Y, X) if not looks_like_genotypes(views.backend.summaries[side])]
    if not rankable or any(side.transform == "rank" for side in sides):
        return "Filter out rare features, and check the covariates for outliers."
    side = max(rankable, key=lambda side: _is_expression(sides[side].mod))
    which = "the expression side"
    if (
        _is_mostly_ties(views, side)
        and not _is_mostly_ties(views, 1 - side)
        and not _is_dosage(views, 1 - side)
    ):
        # Breaking so many ties at random would drown the signal.
        side, which = 1 - side, "the modality that is not mostly zeros"
    return f"Rank {which}, as in transform={{{sides[side].mod!r}: 'rank'}}."


def _is_mostly_ties(views: StandardisedData, side: int) -> bool:
    n_lowest = views.backend.summaries[side]["n_lowest"][views.tested[side]]
    return bool(n_lowest.mean() > len(views.problem.samples) / 2)


def _is_dosage(views: StandardisedData, side: int) -> bool:
    summary = views.backend.summaries[side]
    return bool(summary["lowest"].min() >= 0 and summary["highest"].max() <= 2)


def _is_expression(mod: str) -> bool:
    return any(word in mod.lower() for word in ("rna", "gene", "gex", "expr"))


def find_giant(result: Result, n_features: tuple[int, int]) -> Bimodule | None:
    """Return a bimodule that holds over half of a modality and is not small, a representative if one does."""
    giants = [
        found
        for found in result.bimodules
        if len(found.x) + len(found.y) >= _GIANT_FEATURES
        and (2 * len(found.x) > n_features[X] or 2 * len(found.y) > n_features[Y])
    ]
    return giants[0] if giants else None


def many_too_large(result: Result) -> bool:
    """Say whether a tenth of the searches that led anywhere, and at least ten, ended too large."""
    endings = result.endings
    return endings["too_large"] >= max(
        10, (sum(endings.values()) - endings["empty"] - endings["skipped"]) / 10
    )


def check_giants(views: StandardisedData, result: Result) -> bool:
    """Warn of a giant bimodule, or of searches that outgrew `max_size`, and say whether there was any."""
    (p, q), (x, y) = views.backend.n_features, views.problem.mods
    if giant := find_giant(result, (p, q)):
        finding = (
            f"one holds {len(giant.x):,} of the {p:,} features of {x!r} "
            f"and {len(giant.y):,} of the {q:,} of {y!r}"
        )
        if giant is not result.bimodules[giant.group]:
            finding += " (it is no representative, so see which='all')"
    elif many_too_large(result):
        finding = (
            f"{count(result.endings['too_large'], 'search', 'searches')} outgrew max_size and gave nothing"
        )
    else:
        return False
    warn(
        f"Giant bimodule: {finding}. Variation that most features share, such as cell type, batch or depth, "
        "does this. Remove it with covariates, or set background_cor; bm.tl.scan_background(mdata) "
        "suggests a value."
    )
    return True
