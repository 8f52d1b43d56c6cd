"""Mixed-up samples, found through a run's strongest pairs of features."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..._run.problem import Problem
from ..._run.session import StandardisedData
from ...core.arrays import Counts, Floats, Floats32, X, Y
from ...core.procedure import Result
from .sample_matching import MIN_PAIRS, Matches, match

_LEAST_R = 0.2  # it would take a thousand weaker pairs to tell samples apart
# As many pairs are read as fill 64 MB a side, within these limits.
_READ_VALUES, _READ_PAIRS = 2**24, (128, 384)
_MAX_DEVIATIONS = 3.0
_PIECE = 16


def check_mixups(views: StandardisedData, result: Result) -> dict[str, Any]:
    """Return the entries of `stats`: none, if the run has too few strong pairs to tell."""
    found = [bimodule for i, bimodule in enumerate(result.bimodules) if bimodule.group == i]
    if not found:
        return {}
    n_samples, least_r = (
        len(views.problem.samples),
        least_correlation(views.problem.df, views.backend.n_features),
    )
    edges = [(b.x[b.edges.x], b.y[b.edges.y], b.edges.r) for b in found]
    x, y, r = (np.concatenate(part) for part in zip(*edges, strict=True))
    chosen = strong_pairs(x, y, r, least_r, n_samples)
    matches = match_on(
        views.problem, lambda side, at: views.take(side, (x, y)[side][chosen[at]]), len(chosen), least_r
    )
    if matches is None:
        return {}
    return {
        "n_matching_pairs": matches.n_pairs,
        "n_mismatched": int(matches.mismatched.sum()),
        "n_rematched": int((matches.best[matches.mismatched] >= 0).sum()),
    }


def least_correlation(df: int, n_features: tuple[int, int]) -> float:
    """Return the |r| of a strong pair: of all pairs, about one reaches it by chance."""
    by_chance = 1 - special.betaincinv((df - 1) / 2, 0.5, 1 / (n_features[X] * n_features[Y]))
    return max(_LEAST_R, float(np.sqrt(by_chance)))


def strong_pairs(x: Any, y: Any, r: Floats, least_r: float, n_samples: int) -> Counts:
    """Return the positions of the strongest edges, with no feature twice. `x` and `y` number the features."""
    edges = np.flatnonzero(np.abs(r) >= least_r)
    edges = edges[np.argsort(-np.abs(r[edges]).round(5), kind="stable")]
    for features in (y, x):
        edges = edges[np.sort(np.unique(features[edges], return_index=True)[1])]
    return edges[: np.clip(_READ_VALUES // n_samples, *_READ_PAIRS)]


def match_on(
    problem: Problem, take: Callable[[int, slice], Floats32], n_pairs: int, least_r: float
) -> Matches | None:
    """Match the samples. `take` returns one side's unit vectors for a run of the pairs."""
    if n_pairs < MIN_PAIRS:
        return None
    values = np.empty((2, len(problem.samples), n_pairs), dtype=np.float32)
    for side in (X, Y):
        for start in range(0, n_pairs, _PIECE):
            piece = slice(start, start + _PIECE)
            values[side, :, piece] = problem.space.samples(take(side, piece).astype(np.float64)).T
        _limit_influence(values[side])
    return match(values[X], values[Y], least_r)


def _limit_influence(values: Floats32) -> None:
    """Standardise samples by features in place, so that no noisy sample or rare allele decides the fit.

    A mixed-up sample is itself noisy once the covariates of its false label have been taken out of it.
    """
    values /= values.std(axis=0)
    noise = np.sqrt(np.einsum("ij,ij->i", values, values))
    values /= np.maximum(noise / np.median(noise), 1)[:, None]
    np.clip(values, -_MAX_DEVIATIONS, _MAX_DEVIATIONS, out=values)
    values -= values.mean(axis=0)
    values /= values.std(axis=0)
