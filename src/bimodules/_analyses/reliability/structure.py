"""The warning of structure that both modalities share between samples."""

from typing import Any

import numpy as np

from ..._messages import warn
from ..._run.session import TAIL_CHECK, StandardisedData
from ...core.arrays import Indices, Mask, X, Y
from ...core.procedure import Result
from .inflation import Inflation, limit_for, measure_inflation, n_to_draw


def check_structure(views: StandardisedData, result: Result) -> dict[str, Any]:
    """Measure inflation on randomly drawn features, warn if it is high, and return the entries of `stats`."""
    problem, (p, q) = views.problem, views.backend.n_features
    drawn = [
        views.draw(side, TAIL_CHECK)[: n_to_draw(n_features, len(problem.samples))]
        for side, n_features in enumerate(views.backend.n_features)
    ]
    measured = measure_inflation(
        views.take(X, drawn[X]),
        views.take(Y, drawn[Y]),
        _outside_bimodules(drawn, views.backend.n_features, result),
        problem.space,
        problem.df,
        limit_for(p * q) * (1 + problem.df * float(problem.request.background_cor) ** 2),
        problem.seed,
    )
    if measured.is_high:
        warn(
            f"Shared structure: the median r² of pairs outside the bimodules is {measured.excess:.2f} times "
            "that with samples shuffled. Real signal that reaches most features, as in a cross or among cell "
            "types, looks the same and needs no cure. If you expect none, bimodules may be false, whatever "
            f"their q-values. {_cause_and_cure(views, measured)}"
        )
    return {
        "inflation": measured.overall,
        "excess_inflation": measured.excess,
        "shared_structure": measured.is_high,
        "unequal_noise": measured.is_diagonal,
    }


def _outside_bimodules(drawn: list[Indices], n_features: tuple[int, int], result: Result) -> Mask:
    """Mark the pairs that no bimodule holds, so that signal does not count. If they are few, mark all."""
    places = [np.full(n, -1) for n in n_features]
    for own, features in zip(places, drawn, strict=True):
        own[features] = np.arange(len(features))
    outside = np.ones((len(drawn[X]), len(drawn[Y])), dtype=bool)
    for found in result.bimodules:
        x, y = places[X][found.x], places[Y][found.y]
        outside[x[x >= 0, None], y[y >= 0]] = False
    return outside if outside.mean() >= 0.5 else np.ones_like(outside)


def _cause_and_cure(views: StandardisedData, measured: Inflation) -> str:
    if measured.is_diagonal:
        return (
            "The same samples vary most in both modalities, as outliers, shallow cells and poor libraries "
            "do. For that, pass sample_weights='auto', or leave them out."
        )
    if (fitted := views.problem.fitted) and "related" in fitted.names:
        finer = (
            ""
            if fitted.names["related"] == "genotypes"
            else " related='genotypes' may see more of their kinship."
        )
        return (
            f"Samples are alike in both modalities beyond what related allows for.{finer} For batches, "
            "ancestry or depth, pass covariates (bm.pp.add_factors, bm.pp.add_depth)."
        )
    return (
        "Samples that are alike in one modality are alike in the other. For relatives or repeated donors, "
        "pass related=; for batches, ancestry or depth, covariates (bm.pp.add_factors, bm.pp.add_depth)."
    )
