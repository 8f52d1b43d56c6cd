"""The search from one feature, in words."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._analyses.retrace import Path, retrace
from .._genome.identifiers import without_version
from .._messages import quote
from .._mudata.features import current_names
from .._mudata.store import read_mods, read_run
from .._run.feature_names import feature_labels
from .._run.rows import tested_features
from .._validate import check_choice
from ..core.arrays import X, Y
from ._lines import Lines

_N_SHOWN = 4
_ENDINGS = {
    "stable": "Stable: the last two steps gave the sets that they started from.",
    "empty": "Empty: nothing passed the last step, so it found no bimodule.",
    "cycled": "Cycled: it kept coming back to earlier sets, so it found no bimodule.",
    "too_large": "Too large: its sets outgrew max_size={max_size:g}, so it found no bimodule.",
    "out_of_iterations": "Not stable after max_iter={max_iter} iterations, so it found no bimodule.",
}


def explain(mdata: MuData, feature: str, *, mod: str | None = None, key: str = "bsp") -> str:
    """Tell why a feature is in a bimodule or in none: where the search from it went, and why that ended.

    That one search is taken again, so all that the run tested must still be in `mdata`, unchanged.

    Parameters
    ----------
    feature
        A feature of either modality, by name or symbol.
    mod
        Its modality, if both have that name.

    Returns
    -------
    Text for people to read: the feature's best pair, each step with its strongest features, how the search
    ended, and whether what it reached was filtered out, split, or is represented by another bimodule.
    With ``resolve="auto"``, which does not search from each feature, there is only the first step: the
    feature's significant partners, and the bimodules that hold them.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> gene = bm.get.edges(mdata, 0)["y"].iloc[0]
    >>> "Stable" in bm.get.explain(mdata, gene)
    True
    """
    run, mods = read_run(mdata, key), read_mods(mdata, key)
    check_choice("mod", mod, (None, *mods))
    side, name = _find(mdata, key, str(feature), mod)
    if name is None:
        why = "was not tested: it was masked, constant or explained by the covariates, or came later"
        return Lines.titled([("Feature", f"{feature} of {mods[side]!r} {why}.")])

    def label(side: int, names: Iterable[str]) -> str:
        return ", ".join(feature_labels(mdata, mods[side], list(names)))

    path, holders = retrace(mdata, key, side, name), _holding(run, mods[side], [name]).index
    shown = " or ".join(dict.fromkeys([label(side, [name]), str(feature)]))
    lines = [
        ("Feature", f"{shown}, of {mods[side]!r}, is in {_listed(run, holders)}."),
        (
            "Best pair",
            f"{label(1 - side, [path.best.name])}, {_best_pair(run, mods[1 - side], path, holders)}",
        ),
    ]
    if run["params"].get("resolve") == "auto":
        partners = path.steps[0].names
        text = f"{len(partners):,} {mods[1 - side]}"
        if len(partners):
            text += f": {label(1 - side, partners[:_N_SHOWN])}{', ...' * (len(partners) > _N_SHOWN)}"
        outcome = _auto_outcome(run, mods, side, path, holders)
        return Lines.titled([*lines, ("Partners", text), ("Outcome", outcome)])

    last = {side: pd.Index([name])}
    for number, (step_side, names) in enumerate(path.steps, 1):
        text = f"{len(names):,} {mods[step_side]}"
        if step_side in last and len(names):
            gained, lost = len(names.difference(last[step_side])), len(last[step_side].difference(names))
            text += f" (+{gained:,}, -{lost:,})" if gained or lost else " (the same)"
            text += ", without the seed" * (step_side == side and name not in names)
        if len(names):
            text += f": {label(step_side, names[:_N_SHOWN])}{', ...' * (len(names) > _N_SHOWN)}"
        lines.append((f"Step {number}", text))
        last[step_side] = names
    lines.append(("End", _ENDINGS[str(path.ending)].format(**run["params"])))
    if path.ending == "stable":
        lines.append(("Outcome", _fate(run, mods, (last[X], last[Y]), path, holders)))
    if "origin" in run["bimodules"] and len(
        rescued := run["bimodules"].loc[holders].query("origin == 'rescue'")
    ):
        lines.append(("Rescue", f"A later search for lost pairs put the seed in {_numbers(rescued.index)}."))
    if not path.was_seed or run["params"]["skip_covered_seeds"]:
        lines.append(("Note", f"The run {'may not have' if path.was_seed else 'has not'} searched from it."))
    return Lines.titled(lines)


def _find(mdata: MuData, key: str, feature: str, mod: str | None) -> tuple[int, str | None]:
    """Return the side and the stored name. That is `None` for a feature that was not tested."""
    mods, tested = read_mods(mdata, key), tested_features(mdata, key)
    sides = [side for side in (X, Y) if mod in (None, mods[side])]
    spellings = [
        lambda mod, names: np.asarray(names),
        lambda mod, names: current_names(mdata, mod, names),
        lambda mod, names: feature_labels(mdata, mod, names),
        lambda mod, names: np.array([without_version(name) for name in names], dtype=object),
    ]
    for spell in spellings:
        found = [
            (side, name)
            for side in sides
            for name in tested[side][spell(mods[side], tested[side]) == feature]
        ]
        if len(found) > 1:
            names = quote((f"{mods[side]}:{name}" for side, name in found), 5)
            raise ValueError(f"{feature!r} stands for several features: {names}. Give its own name, and mod.")
        if found:
            return found[0]
    for side in sides:
        names = mdata.mod[mods[side]].var_names if mods[side] in mdata.mod else pd.Index([])
        if feature in names or feature in feature_labels(mdata, mods[side], names):
            return side, None
    examples = "; ".join(
        f"{mods[side]!r} has {quote(feature_labels(mdata, mods[side], tested[side][:4]))}" for side in sides
    )
    raise KeyError(f"There is no feature {feature!r}. {examples}.")


def _holding(run: Mapping[str, Any], mod: str, names: Iterable[str]) -> pd.Series:
    """Count these features in each bimodule that has any."""
    members = run["members"]
    return members[(members["modality"] == mod) & members["feature"].isin(names)].groupby("bimodule").size()


def _numbers(numbers: pd.Index) -> str:
    shown = [*map(str, numbers[:8]), *[f"and {len(numbers) - 8:,} more"] * (len(numbers) > 8)]
    return f"bimodule{'s' * (len(numbers) > 1)} {', '.join(shown)}"


def _listed(run: Mapping[str, Any], numbers: pd.Index) -> str:
    """Name the representatives among some bimodules or, with none, the others."""
    chosen = numbers[run["bimodules"].loc[numbers, "representative"].to_numpy()]
    if len(chosen):
        return _numbers(chosen)
    return f"no representative, but in {_numbers(numbers)}" if len(numbers) else "no bimodule"


def _log10_threshold(run: Mapping[str, Any]) -> float:
    return math.log10(run["params"]["alpha"] / math.prod(len(names) for names in run["tested"].values()))


def _best_pair(run: Mapping[str, Any], mod: str, path: Path, holders: pd.Index) -> str:
    both = holders.intersection(_holding(run, mod, [path.best.name]).index)
    text = f"r = {path.best.r:.2f}, log10 p = {path.best.log10_p:.1f}. The pair is in {_listed(run, both)}"
    if path.best.log10_p < _log10_threshold(run) and not run["bimodules"].loc[both, "representative"].any():
        cure = "" if "resolve" in run["params"] else " resolve=True rescues such pairs."
        return f"{text}, though it is significant on its own.{cure}"
    return f"{text}."


def _auto_outcome(
    run: Mapping[str, Any], mods: tuple[str, str], side: int, path: Path, holders: pd.Index
) -> str:
    """Say where the partners of a feature's first step are, and what follows for the feature."""
    partners = path.steps[0].names
    counts = _holding(run, mods[1 - side], partners).sort_values(ascending=False, kind="stable")
    if not len(partners):
        together = "but its bimodule's are together" if len(holders) else "and no bimodule took it in"
        return f"No single partner is significant for it, {together}."
    if not len(counts):
        if not path.was_seed:
            return "They are in no bimodule, and the feature was not among the seeds."
        return (
            f"They are in no bimodule: one needs log10 p < {_log10_threshold(run):.1f}, or a pair that has."
        )
    where = ", ".join(f"{n:,} in bimodule {number}" for number, n in counts[:_N_SHOWN].items())
    text = f"Of them, there are {where}{', ...' * (len(counts) > _N_SHOWN)}."
    if len(holders):
        return text
    return f"{text} Its correlations with those members together were too weak, or put down to chance."


def _fate(
    run: Mapping[str, Any],
    mods: tuple[str, str],
    stable: tuple[pd.Index, pd.Index],
    path: Path,
    holders: pd.Index,
) -> str:
    """Say what became of the stable bimodule."""
    table = run["bimodules"]
    x, y = (
        _holding(run, *named).reindex(table.index, fill_value=0) for named in zip(mods, stable, strict=True)
    )
    n_x, n_y = map(len, stable)
    what = f"These {n_x:,} x {n_y:,} features (log10 p = {path.log10_p:.1f})"
    if len(same := table.index[(x == n_x) & (y == n_y) & (table["n_x"] == n_x) & (table["n_y"] == n_y)]):
        number, group = same[0], table.loc[same[0], "group"]
        represented = "a representative" if group == number else f"which bimodule {group} represents"
        seed = "" if group in holders else f" Bimodule {group} does not hold the seed."
        return f"{what} are bimodule {number}, {represented}.{seed}"
    resolved = "resolve" in run["params"]
    # The whole is not stored, and its parts may have been joined with others: they are known by overlap.
    near = (2 * x >= table["n_x"].clip(upper=n_x)) & (2 * y >= table["n_y"].clip(upper=n_y))
    if resolved and near.any():
        parts = table.index[near & (table["origin"] == "split")]
        if len(parts) > 1:
            holding = holders.intersection(parts)
            seed = _numbers(holding) if len(holding) else "none of them"
            return (
                f"{what} were split by resolve. Their parts are in {_numbers(parts)}, and the seed in {seed}."
            )
        best = (x * y / (n_x * n_y + table["n_x"] * table["n_y"] - x * y))[near].idxmax()
        seed = "" if best in holders else " It does not hold the seed."
        return (
            f"{what} were reshaped by resolve. Bimodule {best} ({table.loc[best, 'n_x']:,} x "
            f"{table.loc[best, 'n_y']:,}) represents them, and holds {x[best]:,} x {y[best]:,} of them.{seed}"
        )
    if path.log10_p >= _log10_threshold(run):
        return f"{what} were filtered out: a bimodule needs log10 p < {_log10_threshold(run):.1f}."
    if resolved and path.was_seed:
        return f"{what} are not stored: after resolve, no bimodule holds much of them."
    return f"{what} pass the filter, but no search of the run reached them."
