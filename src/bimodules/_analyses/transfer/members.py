"""The members of a run's bimodules, found in other data and standardised there."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._messages import count, logger, quote, warn
from ..._mudata.features import check_unique
from ..._mudata.store import read_mods
from ..._run.feature_names import tested_var
from ..._run.features import read_standardised
from ..._run.metacells import without_metacell_defaults
from ..._run.problem import Problem, pose_problem
from ..._run.reload import member_names
from ..._run.values import refuse_bad_values
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats32, Mask, X, Y
from .matching import match_features
from .settings import request_for, with_stand_in
from .signs import allele_signs


class Found(NamedTuple):
    """One modality's members in the other data."""

    names: pd.Index
    """As the run stored them."""
    rows: Floats32
    """Unit vectors that count the run's allele. Zero where a member is not usable."""
    usable: Mask


def load_other(
    mdata: MuData,
    key: str,
    numbers: pd.Index,
    other: MuData,
    settings: Mapping[str, Any],
    threads: Threads,
    *,
    needed: int,
) -> tuple[Problem, dict[int, Found]]:
    """Standardise these bimodules' members in `other`, by side. It must have `needed` of the modalities."""
    request, mods = request_for(mdata, key, other, settings), read_mods(mdata, key)
    sides = [side for side in (X, Y) if request.mods[side] in other.mod]
    if len(sides) < needed:
        raise KeyError(
            f"The other data has the modalities {quote(other.mod, 10)}, not {quote(request.mods)}. Name "
            f"those that stand for {mods[X]!r} and {mods[Y]!r} with mods=(x, y)."
        )
    members, places, masks = member_names(mdata, key, numbers), {}, {}
    for side in sides:
        mod = request.mods[side]
        places[side] = _find(mdata, key, side, members[side], other, mod)
        # All that the run tested, as kinship and weights are fitted on these.
        masks[mod] = np.isin(np.arange(other.mod[mod].n_vars), places[side])
    if len(sides) == 1:
        other, request = with_stand_in(other, request, request.mods[1 - sides[0]])
    problem, found = pose_problem(other, without_metacell_defaults(replace(request, mask_var=masks))), {}
    for side in sides:
        names = members[side]
        present = places[side][names].to_numpy() >= 0
        rows, varies = _standardise(problem, side, places[side][names].to_numpy(), threads)
        signs, ambiguous = np.ones(len(names), dtype=np.int64), np.zeros(len(names), dtype=bool)
        signs[varies], ambiguous[varies] = allele_signs(
            mdata, key, other, problem, side, places[side], names[varies]
        )
        reasons = {
            "missing": ~present,
            "constant": present & ~varies,
            "with other alleles": varies & (signs == 0) & ~ambiguous,
            "A/T or C/G of unknown strand": varies & ambiguous,
        }
        _report(problem.mods[side], names, reasons)
        rows *= signs[:, None]
        found[side] = Found(names, rows, varies & (signs != 0))
    return problem, found


def _find(mdata: MuData, key: str, side: int, members: pd.Index, other: MuData, mod: str) -> pd.Series:
    """Return where each tested feature is in the other data's ``var``, or -1."""
    tested, var = tested_var(mdata, key, side), other.mod[mod].var
    check_unique(var.index, mod, "var")
    places, unsure = match_features(tested, var, (read_mods(mdata, key)[side], mod))
    if (places < 0).all():
        raise ValueError(
            f"The other data's {mod!r} has none of the run's features. The run has "
            f"{quote(tested.index)}; it has {quote(var.index)}. Give both the same var_names."
        )
    if other is not mdata and len(repeated := members.intersection(tested.index[unsure])):
        warn(
            f"{count(len(repeated), 'member')} of {mod!r} may be matched wrongly: {quote(repeated)}. "
            "Repeated names are numbered in the order of each data set. Put ids in both var['gene_ids']."
        )
    return pd.Series(places, tested.index)


def _standardise(problem: Problem, side: int, places: Counts, threads: Threads) -> tuple[Floats32, Mask]:
    """Return the unit vectors of the features at these places of ``var``, and which of them vary."""
    given, source = problem.sides[side], problem.source(side)
    rows = np.zeros((len(places), problem.space.n_dims), dtype=np.float32)
    varies, columns = np.zeros(len(places), dtype=bool), np.searchsorted(given.matrix.columns, places)

    def read(piece: Counts) -> Any:
        rows[piece], summary = read_standardised(given.matrix, source.recipe, source.keys, columns[piece])
        varies[piece] = summary["tested"]
        return summary

    order, step = np.argsort(places)[(places < 0).sum() :], given.matrix.block_size
    summaries = list(threads.map(read, (order[start : start + step] for start in range(0, len(order), step))))
    if varies.any():
        refuse_bad_values(replace(given, names=given.names[columns[order]]), np.concatenate(summaries))
    return rows, varies


def _report(mod: str, names: pd.Index, reasons: Mapping[str, Mask]) -> None:
    lacking = [
        f"{flags.sum():,} {why} ({quote(names[flags])})" for why, flags in reasons.items() if flags.any()
    ]
    n_usable = len(names) - sum(int(flags.sum()) for flags in reasons.values())
    found = f"Found {n_usable:,} of the {count(len(names), 'member')} of {mod!r} in the other data"
    if 2 * n_usable < len(names):
        warn(f"{found}: {', '.join(lacking)}.")
    else:
        (logger.warning if lacking else logger.info)(f"{found}{': ' * bool(lacking)}{', '.join(lacking)}.")
