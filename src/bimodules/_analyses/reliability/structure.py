"""Whether samples share something in both modalities that would make false bimodules.

Inflation alone does not say so, since a cross or a mix of cell types has it from real signal. So it counts
only with a cause that no such signal has: unequal noise, kinship on every chromosome, or repeated samples.
"""

from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from ..._mudata.features import locate
from ..._run.feature_kinds import Kind
from ..._run.positions import modality_positions
from ..._run.session import TAIL_CHECK, StandardisedData
from ...core.arrays import Indices, Mask, X, Y
from ...core.procedure import Result
from .inflation import limit_for, measure_inflation, n_to_draw
from .relatedness import kinship_z, neighbour_share

# Crosses, whose chromosomes segregate independently, reach a z of about 2.
_LEAST_Z = 3.5
_LEAST_VARIANTS = 40  # fewer make no kinship
# Repeats of a donor give nearly 1, and cell types, subtypes and gradients under a half.
_LEAST_NEIGHBOUR_SHARE = 0.75


def check_structure(mdata: MuData, views: StandardisedData, result: Result) -> dict[str, Any]:
    """Measure inflation on randomly drawn features, look for its cause, and return the entries of `stats`."""
    problem, (p, q) = views.problem, views.backend.n_features
    drawn = [
        views.draw(side, TAIL_CHECK)[: n_to_draw(n_features, len(problem.samples))]
        for side, n_features in enumerate(views.backend.n_features)
    ]
    rows = [views.take(side, drawn[side]) for side in (X, Y)]
    measured = measure_inflation(
        rows[X],
        rows[Y],
        _outside_bimodules(drawn, views.backend.n_features, result),
        problem.space,
        problem.df,
        limit_for(p * q) * (1 + problem.df * float(problem.request.background_cor) ** 2),
        problem.seed,
    )
    stats = {
        "inflation": measured.overall,
        "excess_inflation": measured.excess,
        "shared_structure": measured.is_diagonal,
        "unequal_noise": measured.is_diagonal,
    }
    if problem.fitted is not None and "related" in problem.fitted.names:
        stats["deflated"] = measured.is_low
    if not measured.is_high or measured.is_diagonal:
        return stats
    for side in (X, Y):
        if problem.sides[side].kind == Kind.VARIANTS and len(drawn[side]) >= _LEAST_VARIANTS:
            first, second = _unlinked_halves(mdata, problem.mods[side], views.names[side][drawn[side]])
            z = kinship_z(rows[side][first], rows[side][second], problem.space, problem.seed)
            return stats | {"kinship_z": z, "shared_structure": z > _LEAST_Z}
    share = neighbour_share(rows[X], rows[Y], problem.space, problem.seed)
    return stats | {"neighbour_share": share, "shared_structure": share > _LEAST_NEIGHBOUR_SHARE}


def _outside_bimodules(drawn: list[Indices], n_features: tuple[int, int], result: Result) -> Mask:
    """Mark the pairs that no bimodule holds, so that signal does not count. If they are few, mark all."""
    places = [np.full(n, -1) for n in n_features]
    for side, features in enumerate(drawn):
        places[side][features] = np.arange(len(features))
    outside = np.ones((len(drawn[X]), len(drawn[Y])), dtype=bool)
    for found in result.bimodules:
        x, y = places[X][found.x], places[Y][found.y]
        outside[x[x >= 0, None], y[y >= 0]] = False
    return outside if outside.mean() >= 0.5 else np.ones_like(outside)


def _unlinked_halves(mdata: MuData, mod: str, names: pd.Index) -> tuple[Mask, Mask]:
    """Part variants into odd and even chromosomes, or else into the two ends of what there is."""
    columns = locate(mdata, mod, names)
    positions = modality_positions(mdata, mod, required=False).iloc[columns]
    chromosomes = pd.factorize(positions["normal_chrom"].astype(object), sort=True)[0]
    if chromosomes.max() > 0:
        return (chromosomes >= 0) & (chromosomes % 2 == 0), (chromosomes >= 0) & (chromosomes % 2 == 1)
    order = positions["start"].to_numpy(dtype=float) if positions["start"].notna().all() else columns
    low, high = np.quantile(order, [0.4, 0.6])
    return order < low, order > high
