"""The members of a run's bimodules, found in other data and standardised there."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData
from scipy import sparse

from ..._messages import count, logger, quote, warn
from ..._mudata.features import check_unique, locate, modality
from ..._mudata.matrices import Matrix
from ..._mudata.store import read_mods, read_run
from ..._run.features import read_standardised
from ..._run.problem import Problem, pose_problem
from ..._run.reload import member_names
from ..._run.rows import tested_features
from ..._run.values import refuse_bad_values
from ..._runtime.threads import Threads
from ...core.arrays import Counts, Floats, Floats32, Mask, X, Y
from .matching import allele_sign, alleles_of, look_swapped, match_names
from .settings import request_for, with_stand_in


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
    tested, places, masks = tested_features(mdata, key), {}, {}
    for side in sides:
        mod, names = request.mods[side], other.mod[request.mods[side]].var_names
        check_unique(names, mod, "var")
        places[side] = match_names(tested[side], names, (mods[side], mod))
        if (places[side] < 0).all():
            raise ValueError(
                f"The other data's {mod!r} has none of the run's features. The run has "
                f"{quote(tested[side])}; it has {quote(names)}. Give both the same var_names."
            )
        # All that the run tested, as kinship and weights are fitted on these.
        masks[mod] = np.isin(np.arange(len(names)), places[side])
    if len(sides) == 1:
        other, request = with_stand_in(other, request, request.mods[1 - sides[0]])
    problem = pose_problem(other, replace(request, mask_var=masks))
    members = member_names(mdata, key, numbers)
    return problem, {
        side: _read(
            mdata,
            key,
            other,
            problem,
            side,
            members[side],
            places[side][tested[side].get_indexer(members[side])],
            threads,
        )
        for side in sides
    }


def _read(
    mdata: MuData,
    key: str,
    other: MuData,
    problem: Problem,
    side: int,
    names: pd.Index,
    places: Counts,
    threads: Threads,
) -> Found:
    """Standardise the members of one side, which lie at `places` in the other data's ``var``."""
    mod, given, source = read_mods(mdata, key)[side], problem.sides[side], problem.source(side)
    at, ours = np.flatnonzero(places >= 0), locate(mdata, mod, names)
    rows = np.zeros((len(names), problem.space.n_dims), dtype=np.float32)
    signs, varies = np.ones(len(names), dtype=np.int64), np.zeros(len(names), dtype=bool)
    if len(at):
        columns = np.searchsorted(given.matrix.columns, places[at])

        def read(piece: Counts) -> Any:
            rows[at[piece]], summary = read_standardised(
                given.matrix, source.recipe, source.keys, columns[piece]
            )
            return summary

        order, step = np.argsort(columns), given.matrix.block_size
        summary = np.concatenate(list(threads.map(read, np.split(order, range(step, len(at), step)))))
        summary = summary[np.argsort(order)]
        varies[at] = summary["tested"]
        if varies.any():
            refuse_bad_values(replace(given, names=given.names[columns]), summary)
        var = mdata.mod[mod].var.reset_index(drop=True) if mod in mdata.mod else pd.DataFrame()
        in_run = alleles_of(var.reindex(ours[at]).set_axis(names[at]))
        signs[at] = list(map(allele_sign, in_run, alleles_of(other.mod[given.mod].var.iloc[places[at]])))
        rows *= signs[:, None]
        known = np.flatnonzero(varies & (signs != 0) & (ours >= 0))
        if len(known) and summary["lowest"].min() >= 0 and 1 < summary["highest"].max() <= 2:
            theirs = _frequencies(other, given.mod, given.layer, given.matrix.rows, places[known])
            theirs = np.where(signs[known] < 0, 1 - theirs, theirs)
            _check_frequencies(mdata, key, side, ours[known], theirs, len(problem.samples))

    _report(given.mod, names, places >= 0, varies, signs)
    return Found(names, rows, varies & (signs != 0))


def _report(mod: str, names: pd.Index, present: Mask, varies: Mask, signs: Counts) -> None:
    reasons = {
        "missing": ~present,
        "constant": present & ~varies,
        "with other alleles": varies & (signs == 0),
    }
    lacking = [
        f"{flags.sum():,} {why} ({quote(names[flags])})" for why, flags in reasons.items() if flags.any()
    ]
    n_usable = int((varies & (signs != 0)).sum())
    found = f"Found {n_usable:,} of the {count(len(names), 'member')} of {mod!r} in the other data"
    if 2 * n_usable < len(names):
        warn(f"{found}: {', '.join(lacking)}.")
    else:
        (logger.warning if lacking else logger.info)(f"{found}{': ' * bool(lacking)}{', '.join(lacking)}.")
    if (swapped := varies & (signs < 0)).any():
        logger.warning(
            f"The other data has swapped alleles at {count(int(swapped.sum()), 'variant')} "
            f"({quote(names[swapped])}). Their signs are corrected."
        )


def _frequencies(mdata: MuData, mod: str, layer: str | None, samples: Counts, columns: Counts) -> Floats:
    matrix = Matrix(modality(mdata, mod), mod, layer, samples, np.sort(columns))
    means = []
    for start in range(0, len(columns), matrix.block_size):
        block = matrix.computed(start, start + matrix.block_size)
        values = np.ma.masked_invalid(block.toarray() if sparse.issparse(block) else block)
        means.append(np.ma.filled(values.mean(axis=0, dtype=np.float64), np.nan))
    return np.concatenate(means)[np.argsort(np.argsort(columns))] / 2


def _check_frequencies(
    mdata: MuData, key: str, side: int, columns: Counts, theirs: Floats, n_samples: int
) -> None:
    """Warn of swaps that no label shows, as of A/T variants on the other strand."""
    mod, layer = read_mods(mdata, key)[side], read_run(mdata, key)["params"]["layer"].get("xy"[side])
    adata = mdata.mod[mod]
    if not adata.n_obs or (adata.X if layer is None else adata.layers.get(layer)) is None:
        return
    ours = _frequencies(mdata, mod, layer, np.arange(adata.n_obs), columns)
    if (odd := look_swapped(ours, theirs, min(n_samples, adata.n_obs))).any():
        warn(
            f"By their frequencies, {count(int(odd.sum()), 'variant')} may have swapped alleles in the other "
            f"data: {quote(adata.var_names[columns[odd]])}. Another ancestry looks the same, so they are "
            "left as they are. Scores and signs depend on it, p-values do not. Give both data sets the right "
            "ref, alt and counted_allele in var."
        )
