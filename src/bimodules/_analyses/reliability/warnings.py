"""The warning of heavy tails, with the cure that suits the data."""

from typing import Any

from ..._messages import warn
from ..._run.session import TAIL_CHECK, Session, StandardisedData
from ..._run.values import has_few_values
from ...core.arrays import X, Y
from . import tails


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
    rankable = [side for side in (Y, X) if not has_few_values(sides[side], views.backend.summaries[side])]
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
