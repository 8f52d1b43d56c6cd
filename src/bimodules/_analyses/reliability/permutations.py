"""Searches on permuted data: half-permutations to choose alpha, and full ones for q-values."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..._advice import argument
from ..._messages import count, logger, progress_bar, warn
from ..._run.problem import Problem, Shuffle, hash_names, without_depth
from ..._run.session import HALF_PERMUTATION, PERMUTATION, Session
from ...core.arrays import Counts, X, Y
from ...core.hashing import random_order
from ...core.null import Level
from .error_rates import Q_LEVEL, are_enough, edge_error, q_values

ALPHAS = (0.01, 0.02, 0.03, 0.04, 0.05)
N_PERMUTATIONS = 5
MAX_EDGE_ERROR = 0.05
_LEAST_STRATUM, _MOST_STRATA = 16, 100
# By the multiply-adds of a first pass: the fewest and most shuffled runs of "auto", and the q-value to reach.
_AUTO_RUNS = ((5e9, (5, 20, 0.05)), (1e11, (2, 20, 0.05)), (np.inf, (1, 11, 0.099)))


def _half_shuffle(problem: Problem, side: int, tested: Counts, number: int) -> Shuffle:
    salts, keys = (problem.seed, HALF_PERMUTATION, number, side), problem.sides[side].keys
    chosen = np.zeros(len(keys), dtype=bool)
    chosen[tested[random_order(keys[tested], *salts)[: len(tested) // 2]]] = True
    return Shuffle(random_order(hash_names(problem.samples), *salts), chosen)


def _half_permuted(
    session: Session, tested: Sequence[Counts], levels: list[Level], number: int
) -> list[tuple[float, int]]:
    """Return the edge error and the number of representatives at each level."""
    shuffles = [_half_shuffle(session.problem, side, tested[side], number) for side in (X, Y)]
    views = session.standardise(*shuffles)
    is_shuffled = [shuffle.features[places] for shuffle, places in zip(shuffles, views.tested, strict=True)]
    results = session.search(views, levels, f"half-permutation {number}")
    return [(edge_error(result, *is_shuffled), len(result.representatives)) for result in results]


def tuning_table(
    session: Session,
    tested: Sequence[Counts],
    alphas: Sequence[float] = ALPHAS,
    n_permutations: int = N_PERMUTATIONS,
    max_edge_error: float = MAX_EDGE_ERROR,
) -> pd.DataFrame:
    """Estimate the edge error of each alpha, in ascending order, and choose one."""
    if n_removed := session.problem.request.n_removed:
        warn(
            f"With {argument('n_removed', n_removed)} the edge error is underestimated, as covariates cannot "
            "be removed again after a shuffle. Pass them as covariates instead, which is harmless on "
            "corrected data."
        )
    levels = [Level(alpha, float(session.problem.request.background_cor)) for alpha in alphas]
    measured = []
    with progress_bar("Half-permutations", n_permutations) as advance:
        for number in range(n_permutations):
            measured.append(_half_permuted(session, tested, levels, number))
            advance(1)
    errors, counts = (pd.DataFrame(values) for values in np.array(measured).transpose(2, 0, 1))
    table = pd.DataFrame(
        {
            "alpha": alphas,
            "edge_error": errors.mean(),
            "edge_error_sd": errors.std(),
            "edge_error_min": errors.min(),
            "edge_error_max": errors.max(),
            "n_bimodules": counts.mean(),
            "n_empty": (counts == 0).sum().astype(np.int64),
            "max_edge_error": float(max_edge_error),
        }
    )
    acceptable = np.flatnonzero(table["edge_error"] < max_edge_error)
    chosen = acceptable[-1] if len(acceptable) else 0
    alpha, error, n_empty = (table[name].iloc[chosen] for name in ("alpha", "edge_error", "n_empty"))
    if not len(acceptable):
        warn(
            f"No alpha keeps the edge error under {max_edge_error:g}. The smallest, {alpha:g}, gives "
            f"{error:.3f} and is chosen. Try smaller alphas in bm.tl.tune_alpha, and mind any warning about "
            "heavy tails."
        )
    elif n_empty == n_permutations:
        warn(
            f"No half-permuted run found a bimodule at alpha={alpha:g}. It is chosen as it made no false "
            "edge, but the data has too little signal to estimate the edge error."
        )
    else:
        empty = f" ({n_empty} of {n_permutations} runs found nothing, which counts as 0)" if n_empty else ""
        logger.info(f"Chose alpha={alpha:g}, with an estimated edge error of {error:.3f}{empty}.")
    return table.assign(chosen=table.index == chosen)


def _within_depths(order: Counts, problem: Problem, side: int) -> Counts:
    """Where depth is removed, let a sample trade places only with one of about its depth.

    Covariates take out depth's linear effect. Its other effects, as on the noise, then stay in the null too.
    """
    depths = problem.covariates.drop(columns=without_depth(problem.covariates).columns)
    if depths.columns.empty:
        return order
    size = max(_LEAST_STRATUM, len(order) // _MOST_STRATA)
    by_depth = np.argsort(depths.iloc[:, 0 if side == X else -1].to_numpy(), kind="stable")
    strata = np.empty(len(order), dtype=np.intp)
    strata[by_depth] = np.arange(len(order)) * max(1, len(order) // size) // len(order)
    restricted = np.empty_like(order)
    restricted[np.argsort(strata, kind="stable")] = order[np.argsort(strata[order], kind="stable")]
    return restricted


def _permuted(session: Session, seed: int, number: int) -> list[tuple[int, int, int, float]]:
    problem = session.problem
    # The published method shuffles x. If the smaller side is shuffled, the larger stays sparse or packed.
    sizes = [len(side.keys) for side in problem.sides]
    side = Y if problem.request.resolve == "auto" and sizes[Y] < sizes[X] else X
    order = random_order(hash_names(problem.samples), seed, PERMUTATION, number)
    shuffle = Shuffle(_within_depths(order, problem, side), np.ones(sizes[side], dtype=bool))
    views = session.standardise(*((shuffle, None) if side == X else (None, shuffle)))
    level = Level(float(problem.request.alpha), float(problem.request.background_cor))
    (result,) = session.search(views, [level], f"permutation {number} of seed {seed}")
    return [(number, len(found.x), len(found.y), found.log10_p) for found in result.representatives]


def _with_all_dimensions(session: Session) -> Session:
    """Give back the dimensions of `n_removed`, since shuffled residuals spread over them again.

    Judged without them, the shuffled runs would find too little, and q-values would be too small.
    """
    problem, widened = session.problem, copy(session)
    # The widening of the null, 1 + d b², stays as it was.
    background = problem.request.background_cor * (problem.df / problem.space.n_dims) ** 0.5
    widened.problem = replace(
        problem, request=replace(problem.request, n_removed=0, background_cor=background)
    )
    return widened


def _auto_runs(problem: Problem) -> tuple[int, int, float]:
    """Return the shuffled runs that a problem of this size can afford."""
    work = len(problem.samples) * len(problem.sides[X].keys) * len(problem.sides[Y].keys)
    return next(runs for most_work, runs in _AUTO_RUNS if work <= most_work)


def with_q_values(session: Session, run: Mapping[str, Any], wanted: int | str, seed: int) -> dict[str, Any]:
    """Search with the samples of one side shuffled, and return the entries of the run that this changes."""
    least, most, level = _auto_runs(session.problem) if isinstance(wanted, str) else (wanted, wanted, Q_LEVEL)
    table, rows, n_done = run["bimodules"], [], 0
    chosen, q = table["representative"].to_numpy(), np.full(len(table), np.nan)
    real, null, session = table["log10_p"].to_numpy()[chosen], np.empty(0), _with_all_dimensions(session)
    with progress_bar("Permutations", least) as advance:
        while n_done < least or (n_done < most and not are_enough(real, null, n_done, level)):
            rows += _permuted(session, seed, n_done)
            n_done, null = n_done + 1, np.array([row[-1] for row in rows])
            advance(1)
    q[chosen] = q_values(real, null, n_done)
    logger.info(
        f"{count(n_done, 'shuffled run')} found {count(len(rows), 'bimodule')} in all. Added q_value: "
        f"{np.count_nonzero(q <= Q_LEVEL):,} of {count(len(real), 'bimodule')} have {Q_LEVEL:g} or less."
    )
    dtypes = {"permutation": np.int64, "n_x": np.int64, "n_y": np.int64, "log10_p": np.float64}
    return {
        "bimodules": table.assign(q_value=q),
        "null_bimodules": pd.DataFrame(rows, columns=list(dtypes)).astype(dtypes),
        "params": {**run["params"], "permutation_null": {"n_permutations": n_done, "rng": seed}},
    }
