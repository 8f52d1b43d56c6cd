"""``auto=True``: from a request and its data to the request that an expert would have made."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from .._messages import count, quote, silenced
from .._mudata.covariates import lacking_covariates
from .._mudata.inputs import choose_inputs, choose_mods, per_modality
from .._mudata.matrices import stored_matrix
from ..core.arrays import Floats, X, Y
from ..core.whitening_fit import MIN_FOR_AUTO
from .depth import Depth
from .feature_kinds import KINDS, Kind, draw_values, kind_of
from .metacells import are_metacells, metacell_defaults, with_metacell_defaults
from .profile import MOST_DENSE_VALUES, Profile, side_to_rank
from .request import OPTIONS, Request

_RARE_SHARE, _RARE_LIMITS = 0.02, (8, 20)
_UNEVEN_DEPTH = 0.75  # the standard deviation of log totals, which is 0.4 to 0.6 in filtered cells
_NOUNS = {"lognorm": "log-normalised", "clr": "turned into centred log-ratios (CLR)"}


class Choice(NamedTuple):
    """An argument of `bsp` that was chosen from the data."""

    setting: str
    value: Any
    reason: str


class _Modality(NamedTuple):
    name: str
    profile: Profile
    depth: pd.DataFrame | None
    """By sample, its total and its features detected, if it holds counts or the like."""


def choose(mdata: MuData, request: Request, given: Collection[str]) -> tuple[Request, dict[str, str]]:
    """Fill in the settings that are not among those `given`, and return the reason for each."""
    mods = choose_mods(mdata, request.mods)
    given = {*given, *metacell_defaults(mdata, mods), *["remove_depth"] * are_metacells(mdata)}
    with silenced():  # the search logs all this when it reads the data
        seen = with_metacell_defaults(mdata, request, mods)
        samples, features = choose_inputs(mdata, mods, seen.mask_var, seen.mask_obs)
    sides = [_look_at(mdata, seen, mods, side, samples, features[side][0]) for side in (X, Y)]

    def settled(name: str) -> dict[str, Any]:
        """Return what the caller gave, by modality. A dict leaves open those that it does not name."""
        value = getattr(seen, name)
        return (
            {}
            if name not in given
            else dict(value)
            if isinstance(value, Mapping)
            else dict.fromkeys(mods, value)
        )

    choices = [] if request.mods is not None else list(_order(sides))
    choices += [] if "mask_obs" in given else _samples(mdata, seen, samples, sides)
    transforms, reason = _transforms(sides, settled("transform"), len(samples))
    choices += [Choice("transform", transforms, reason)] if reason else []
    is_ranked = any(str(transform).endswith("rank") for transform in transforms.values())
    for choice in (_rare(len(samples), is_ranked), _GAPS, *_depth(sides), _RESOLVE, _SHUFFLES):
        if choice.setting not in given:
            choices.append(choice)
        elif OPTIONS[choice.setting].by_modality and len(settled(choice.setting)) < 2:
            by_modality = dict(zip(mods, per_modality(choice.value, mods, "", False), strict=True))
            choices.append(choice._replace(value=by_modality | settled(choice.setting)))
    chosen = replace(request, **{choice.setting: choice.value for choice in choices})
    return chosen, {choice.setting: choice.reason for choice in choices}


def _look_at(
    mdata: MuData, request: Request, mods: tuple[str, str], side: int, samples: pd.Index, columns: Any
) -> _Modality:
    mod, adata = mods[side], mdata.mod[mods[side]]
    layer, word = (per_modality(getattr(request, name), mods, name)[side] for name in ("layer", "kind"))
    rows, depth = adata.obs_names.get_indexer(samples), None
    kind = KINDS[word] if word else kind_of(mdata, mod, layer)
    profile = Profile(kind, draw_values(adata, mod, layer, rows, columns), len(columns))
    if profile.are_counts or profile.is_mostly_undetected:
        measured = Depth.of(stored_matrix(adata, mod, layer))
        if measured.could_be_counts:
            depth = pd.DataFrame(
                {"total": measured.total[rows], "detected": measured.detected[rows]}, samples
            )
    return _Modality(mod, profile, depth)


def _order(sides: list[_Modality]) -> Iterator[Choice]:
    """Put causes first: bimodules are split, and fine-mapped, by their x side."""
    x, y = ((side.profile.kind == Kind.VARIANTS, side.profile.is_discrete) for side in sides)
    if y > x:
        mods = sides[Y].name, sides[X].name
        yield Choice("mods", mods, f"{mods[X]!r} holds {'genotypes' if y[0] else 'calls'}, which go first.")


def _samples(mdata: MuData, request: Request, samples: pd.Index, sides: list[_Modality]) -> list[Choice]:
    lacking = {"without a value of every covariate": lacking_covariates(mdata, request.covariates, samples)}
    for side in sides:
        if side.depth is not None and side.profile.are_counts:
            lacking[f"with no count of {side.name!r}"] = side.depth["total"].to_numpy() == 0
    left_out = np.any(list(lacking.values()), axis=0)
    reasons = [f"{count(int(flags.sum()), 'sample')} {why}" for why, flags in lacking.items() if flags.any()]
    if left_out.mean() > 0.5:
        raise ValueError(
            f"Of {len(samples):,} samples, most cannot be used: {'; '.join(reasons)}, such as "
            f"{quote(samples[left_out])}. Check the names and the covariates, or choose the samples yourself."
        )
    mask = pd.Series(~left_out, samples)
    return [Choice("mask_obs", mask, f"Left out: {'; '.join(reasons)}.")] if reasons else []


def _transforms(
    sides: list[_Modality], given: Mapping[str, Any], n_samples: int
) -> tuple[dict[str, Any], str]:
    steps: dict[str, list[str]] = {side.name: [] for side in sides if side.name not in given}
    reasons = []
    for side in sides:
        if side.name in steps and side.depth is not None and (method := side.profile.normalisation):
            steps[side.name].append(method)
            reasons.append(f"{side.name!r} holds raw counts, which are {_NOUNS[method]}.")
    best = side_to_rank([side.profile for side in sides], n_samples)
    if best and not any(str(transform).endswith("rank") for transform in given.values()):
        side = sides[best[0]]
        if side.name in steps:
            steps[side.name].append("rank")
            reasons.append(f"Ranks keep outliers from making bimodules, and suit {side.name!r} as {best[1]}.")
    return {mod: "+".join(each) or None for mod, each in steps.items()} | dict(given), " ".join(reasons)


def _rare(n_samples: int, is_ranked: bool) -> Choice:
    # Beside normal scores a rare feature is safe and only lacks power, so a large study can keep more.
    least, most = _RARE_LIMITS[0], _RARE_LIMITS[1] if is_ranked else n_samples
    n = int(min(max(least, np.ceil(_RARE_SHARE * n_samples)), most, n_samples // 4))
    reason = f"A feature that differs from its commonest value in under {n:,} samples tells too little."
    return Choice("min_samples", n, reason)


def _depth(sides: list[_Modality]) -> Iterator[Choice]:
    """Remove depth where it could make a bimodule, or is most of the noise. Elsewhere it may be biology."""
    logs = {side.name: np.log1p(side.depth.to_numpy()) for side in sides if side.depth is not None}
    cells = [
        side.name
        for side in sides
        if side.name in logs
        and side.profile.is_mostly_undetected
        and side.profile.kind in (Kind.GENES, Kind.PEAKS)
    ]
    if len(logs) == 2 and (r := _largest_cor(*logs.values())) * np.sqrt(len(logs[sides[X].name])) > 3:
        reason = f"Samples that are deep in one modality are deep in the other (r = {r:.2f})."
        yield Choice("remove_depth", dict.fromkeys(logs, True), reason)
        spread = min(float(depth[:, 0].std()) for depth in logs.values())
        n_features = [side.profile.n_features for side in sides]
        is_affordable = sum(n_features) * len(logs[sides[X].name]) <= MOST_DENSE_VALUES  # weights are dense
        if spread > _UNEVEN_DEPTH and is_affordable and min(n_features) >= 10 * MIN_FOR_AUTO:
            reason = "Depth is so uneven that shallow samples are much noisier in both modalities."
            yield Choice("sample_weights", "auto", reason)
    elif cells:
        reason = f"Most features of {quote(cells)} are undetected, and depth decides how many."
        yield Choice("remove_depth", dict.fromkeys(cells, True), reason)


def _largest_cor(x: Floats, y: Floats) -> float:
    x, y = (
        centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-3)
        for centred in (x - x.mean(0), y - y.mean(0))
    )
    return float(np.abs(x.T @ y).max())


_GAPS = Choice("missing", "mean", "Gaps are filled in, so that no sample or feature is lost to them.")
_RESOLVE = Choice("resolve", "auto", "Signals that are unrelated and have other partners are kept apart.")
_SHUFFLES = Choice("n_permutations", "auto", "Enough shuffled runs for a q-value of 0.1 to be within reach.")
