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
from ..._run.session import StandardisedData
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
        records = np.asarray(members[["feature", "label", "weight", "place"]].to_records())
        places, measured = members.groupby(["bimodule", "side"]).indices, {}
        for i, (number, column, level) in enumerate(follows.itertuples()):
            colouring = None
            if column in columns:
                colouring = _colouring(columns[column].rename(column), level, scores[:, i].mean(axis=0))
            core = _core(data, [records[places[number, side]] for side in (0, 1)], features.kinds)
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


def _core(data: StandardisedData, sides: list[np.ndarray], kinds: tuple[Kind, Kind]) -> Core | None:
    if min(map(len, sides)) < 2 or max(map(len, sides)) < 4:
        return None
    labels, vectors = [], []
    for side, (members, most) in enumerate(zip(sides, (_CORE_X, _CORE_Y), strict=True)):
        top = members[: _CANDIDATES if kinds[side] == Kind.VARIANTS else most]
        rows = data.take(side, data.names[side].get_indexer(top["feature"]))
        shown = np.argsort(top["weight"] < 0, kind="stable")
        if kinds[side] == Kind.VARIANTS:
            # The strongest variants are mostly copies of each other, and which allele counts is arbitrary.
            chosen, alike = [0], np.abs(rows @ rows.T) > _SAME_VARIANT
            while len(chosen) < most and not (covered := alike[chosen].any(axis=0)).all():
                chosen.append(int(np.argmin(covered)))
            shown = np.array(chosen)[np.argsort(top["place"][chosen], kind="stable")]
            rows = np.where(top["weight"][:, None] < 0, -rows, rows)
        labels.append(list(top["label"][shown]))
        vectors.append(rows[shown])
    return Core(labels[0], labels[1], vectors[1] @ vectors[0].T)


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
