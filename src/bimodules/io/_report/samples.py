"""What the figures need from the values themselves, which are read once. No sample's name leaves here."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._analyses.activity.annotations import MIN_GROUP, depths, obs_columns
from ..._analyses.activity.scores import scores_of
from ..._analyses.signals import signal_tables
from ..._drawing import shorten
from ..._run.feature_kinds import Kind
from ..._run.problem import Problem
from ..._run.reload import Residuals, member_names, reload_run
from ..._run.rows import rows_among
from .features import Features

_CORE_X, _CORE_Y, _CANDIDATES, _SAME_VARIANT = 10, 14, 96, 0.9
_COLOURS = 4


class Colouring(NamedTuple):
    """The samples in groups, by the column that a bimodule follows."""

    column: str
    styles: np.ndarray
    """The CSS class of each sample."""
    key: dict[str, str]
    """What each class means."""


class Core(NamedTuple):
    """The correlations of the strongest members, y by x."""

    x: list[str]
    y: list[str]
    r: np.ndarray


class Measured(NamedTuple):
    """One bimodule."""

    scores: np.ndarray
    """Side by sample."""
    colouring: Colouring | None
    core: Core | None


def measure(
    mdata: MuData,
    key: str,
    features: Features,
    members: pd.DataFrame,
    follows: pd.DataFrame,
    with_signals: bool,
) -> tuple[dict[int, Measured], pd.DataFrame]:
    """Return what to draw for the bimodules that index `follows`, and if asked the signals among their x."""
    numbers, signals = follows.index, pd.DataFrame(columns=["bimodule"])
    members, names = members[members["bimodule"].isin(numbers)], member_names(mdata, key, numbers)
    with reload_run(mdata, key, names) as (_, data):
        problem, scores = data.problem, scores_of(data, members, numbers)
        columns = _annotations(mdata, problem) if follows["column"].notna().any() else {}
        members = members.assign(
            at=np.where(
                members["side"], *(rows_among(data.names[side], members["feature"]) for side in (1, 0))
            )
        )
        records, sides = (
            members[["at", "label", "weight", "place"]].to_records(),
            members.groupby(["bimodule", "side"]).indices,
        )
        measured = {}
        for i, (number, column, level) in enumerate(follows.itertuples()):
            core, strongest = None, [records[sides[number, side]] for side in (0, 1)]
            if min(map(len, strongest)) >= 2 and max(map(len, strongest)) >= 4:
                strongest = [
                    side[: _CANDIDATES if kind == Kind.VARIANTS else most]
                    for side, kind, most in zip(strongest, features.kinds, (_CORE_X, _CORE_Y), strict=True)
                ]
                core = _core(
                    strongest, [data.take(side, strongest[side]["at"]) for side in (0, 1)], features.kinds
                )
            colouring = (
                _colouring(columns[column].rename(column), level, scores[:, i].mean(axis=0))
                if column in columns
                else None
            )
            measured[number] = Measured(scores[:, i], colouring, core)
        if with_signals:
            rows = [data.take(side, data.names[side].get_indexer(names[side])) for side in (0, 1)]
            signals, leads = signal_tables(mdata, key, numbers, Residuals(problem, names, rows))
            signals = _located(signals, leads, features.tested[0])
    return measured, signals


def _located(signals: pd.DataFrame, leads: pd.DataFrame, tested: pd.DataFrame) -> pd.DataFrame:
    """Add each lead's label and position, and the labels of its signal's members as ``x``."""
    held = leads["feature"].map(tested["label"]).groupby([leads["bimodule"], leads["lead"]]).agg(list)
    signals = signals.join(held.rename("x"), on=["bimodule", "lead"]).join(
        tested[["label", "chrom", "start"]], on="lead"
    )
    return signals.assign(lead=signals["label"])


def _core(sides: list[np.ndarray], vectors: list[np.ndarray], kinds: tuple[Kind, Kind]) -> Core:
    shown, signs = [], []
    for members, rows, kind, most in zip(sides, vectors, kinds, (_CORE_X, _CORE_Y), strict=True):
        if kind == Kind.VARIANTS:
            # The strongest variants are mostly copies of each other.
            chosen, alike = [0], np.abs(rows @ rows.T) > _SAME_VARIANT
            while len(chosen) < most and not (covered := alike[chosen].any(axis=0)).all():
                chosen.append(int(np.argmin(covered)))
            shown.append(np.array(chosen)[np.argsort(members["place"][chosen], kind="stable")])
        else:
            shown.append(np.argsort(members["weight"] < 0, kind="stable"))
        signs.append(np.where((members["weight"][shown[-1]] < 0) & (kind == Kind.VARIANTS), -1, 1))
    x, y = shown
    r = np.outer(signs[1], signs[0]) * (vectors[1][y] @ vectors[0][x].T)
    return Core(list(sides[0]["label"][x]), list(sides[1]["label"][y]), r)


def _annotations(mdata: MuData, problem: Problem) -> dict[str, pd.Series]:
    columns = {**depths(mdata, problem), **obs_columns(mdata, problem.samples)}
    return {name: values.reindex(problem.samples) for name, values in columns.items()}


def _colouring(values: pd.Series, level: str, activity: np.ndarray) -> Colouring:
    """Colour numbers by quartile, or else `level` and the other categories that stand out most.

    With no `level` the categories could be samples or donors, so they get no key.
    """
    name, is_yes_or_no = str(values.name), values.dropna().isin([0, 1]).all()
    if values.dtype.kind in "iuf" and not is_yes_or_no:
        key = {"q1": "lowest quarter", "q2": "second", "q3": "third", "q4": "highest"}
        quartiles = np.ceil(4 * values.rank(pct=True).to_numpy(float, na_value=0)).astype(int)
        return Colouring(name, np.array(["other", *key])[quartiles], key)
    texts = values.astype(object).map(
        (lambda value: ("no", "yes")[int(value)]) if is_yes_or_no else str, "ignore"
    )
    groups = (
        pd.Series(activity, values.index).groupby(texts).agg(["mean", "size"]).query(f"size >= {MIN_GROUP}")
    )
    z = (groups["mean"].abs() * np.sqrt(groups["size"])).sort_values(ascending=False)
    chosen = z.index if len(z) <= _COLOURS else z.index[z >= z.max() / 3]
    styles = {
        text: f"c{i}"
        for i, text in enumerate(z.index.intersection([level]).append(chosen).unique()[:_COLOURS])
    }
    coloured = texts.map(styles).fillna("other").to_numpy()
    key = {style: shorten(text, 24) for text, style in styles.items()} if level or is_yes_or_no else {}
    if key and "other" in coloured:
        key["other"] = "others" if len(styles) < texts.nunique() else "not known"
    return Colouring(name, coloured, key)
