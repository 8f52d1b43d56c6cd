"""The checks that every search makes, as entries of its `stats`."""

from typing import Any

from mudata import MuData

from ..._run.profile import profile_of, side_to_rank
from ..._run.session import TAIL_CHECK, Session, StandardisedData
from ...core.arrays import X, Y
from ...core.procedure import Data, Result
from . import tails
from .depth import check_depth
from .mixups import check_mixups
from .resolution import check_resolution
from .structure import check_structure
from .verdicts import Run, announce, tails_verdict


def check_tails(session: Session, views: StandardisedData, run: Run) -> dict[str, Any]:
    """Measure tail inflation on randomly drawn features, and warn at once, as the search may be long."""
    problem, n_features = views.problem, views.backend.n_features
    sizes = [tails.n_to_draw(n, len(problem.samples)) for n in n_features]
    x, y = (views.take(side, views.draw(side, TAIL_CHECK)[: sizes[side]]) for side in (X, Y))
    n_pairs = tails.n_pairs_to_see(n_features)
    measured = tails.measure_tails(x, y, problem.space, n_pairs, problem.seed, session.threads)
    stats: dict[str, Any] = {"tail_inflation": measured.inflation, "heavy_tails": bool(measured.is_heavy)}
    if measured.is_heavy:
        is_ranked = any(side.is_ranked for side in problem.sides)
        best = (
            None
            if is_ranked
            else side_to_rank([profile_of(side) for side in problem.sides], len(problem.samples))
        )
        stats["to_rank"] = problem.mods[best[0]] if best else ""
        announce([verdict := tails_verdict({**run, "stats": stats})])
        stats["tails_cure"] = verdict.advice
    return stats


def check_result(mdata: MuData, views: StandardisedData, data: Data, result: Result) -> dict[str, Any]:
    """Make the checks that follow the search."""
    return {
        **check_resolution(views, data, result),
        **check_structure(mdata, views, result),
        **check_depth(views, result),
        **check_mixups(views, result),
    }
