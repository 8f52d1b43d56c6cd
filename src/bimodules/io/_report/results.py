"""What the tools after the search have stored, as tables with names that people read."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import pandas as pd
from mudata import MuData

from ... import get
from ..._analyses.reliability.error_rates import Q_LEVEL
from ..._mudata.store import read_run
from ..._run.feature_names import feature_labels
from .features import Features

Row = dict[str, Any]
LIKELY = 0.8  # the usual threshold for a shared causal variant
_NAMES_A_ROW, _GENES_A_PEAK = 6, 5
_ENRICHMENTS = ("go_enrichment", "gene_set_enrichment")


def by_bimodule(table: pd.DataFrame) -> dict[int, list[Row]]:
    """Return each bimodule's rows, in order. Any other number has none."""
    rows = defaultdict(list)
    for row in table.dropna(subset="bimodule").to_dict("records"):
        rows[row["bimodule"]].append(row)
    return rows


def stored_results(
    mdata: MuData, key: str, numbers: pd.Index, features: Features, name_column: str | None
) -> dict[str, pd.DataFrame]:
    """Return ``terms``, ``sets``, ``colocs``, ``mediators`` and ``hotspots``. What was not run is empty."""
    run, (x, y) = read_run(mdata, key), (tested["label"] for tested in features.tested)
    nothing = pd.DataFrame(columns=["bimodule", "term", "name"])
    terms = [_terms(run, name, numbers, features) for name in _ENRICHMENTS if len(run.get(name, ()))]
    return {
        "terms": pd.concat(terms).sort_values("p_value", kind="stable") if terms else nothing,
        "sets": _sets(run["credible_sets"], numbers, x, y) if "credible_sets" in run else nothing,
        "colocs": _colocs(run, x, y) if "coloc" in run else nothing,
        "mediators": _mediators(mdata, run["mediation"], name_column) if "mediation" in run else nothing,
        "hotspots": _hotspots(get.hotspots(mdata, key=key), features) if "hotspots" in run else nothing,
    }


def _terms(run: Mapping[str, Any], name: str, numbers: pd.Index, features: Features) -> pd.DataFrame:
    table = run[name][run[name]["bimodule"].isin(numbers)]
    tested = features.tested[features.mods.index(run[f"{name}_params"]["mod"])]
    return table.assign(genes=_first_few(table["genes"], tested["label"]))


def _sets(stored: Mapping[str, pd.DataFrame], numbers: pd.Index, x: pd.Series, y: pd.Series) -> pd.DataFrame:
    """Add the ``row`` of each lead, and the lists of each signal's variants and genes as ``x`` and ``y``."""
    sets = stored["signal"][stored["signal"]["bimodule"].isin(numbers)]
    sets = sets.assign(row=x.index.get_indexer(sets["lead"]), lead=_labelled(sets["lead"], x))
    for level, labels in (("x", x), ("y", y)):
        lists, table = defaultdict(list), stored[level]
        for *signal, label in zip(
            table["bimodule"], table["signal"], _labelled(table["feature"], labels), strict=True
        ):
            lists[tuple(signal)].append(label)
        sets[level] = [lists[signal] for signal in zip(sets["bimodule"], sets["signal"], strict=True)]
    return sets


def _colocs(run: Mapping[str, Any], x: pd.Series, y: pd.Series) -> pd.DataFrame:
    """Keep the likeliest genes of each peak, and put the peaks that share a variant first."""
    table = run["coloc"].sort_values("p_shared", ascending=False, kind="stable")
    table = table.drop_duplicates(["trait", "trait_lead", "feature"])
    peaks = table.groupby(["trait", "trait_lead"], observed=True, sort=False)
    is_shown = (peaks.cumcount() < _GENES_A_PEAK) | (table["p_shared"] >= LIKELY)
    table = table.assign(peak=peaks.ngroup())[is_shown].sort_values("peak", kind="stable")
    table = table.merge(run["credible_sets"]["signal"][["bimodule", "signal", "n_y"]], how="left")
    return table.assign(feature=_labelled(table["feature"], y), trait_lead=_labelled(table["trait_lead"], x))


def _mediators(mdata: MuData, stored: pd.DataFrame, name_column: str | None) -> pd.DataFrame:
    table = stored[stored["q_value"] <= Q_LEVEL].astype({"mediator": object})
    for mod, rows in table.groupby("modality", observed=True):
        table.loc[rows.index, "mediator"] = feature_labels(mdata, str(mod), rows["mediator"], name_column)
    # A linked eQTL stands in for the genotype, and a gene downstream explains a little of the others.
    return table.assign(is_convincing=~(table["p_shared"] < LIKELY) & (table["share_left"] < 0.5))


def _hotspots(table: pd.DataFrame, features: Features) -> pd.DataFrame:
    x, y = (tested.set_index("id")["label"] for tested in features.tested)
    return table.assign(lead=_labelled(table["lead"], x), genes=_first_few(table["genes"], y))


def _labelled(names: pd.Series, labels: pd.Series) -> pd.Series:
    return names.astype(object).map(labels)


def _first_few(lists: pd.Series, labels: pd.Series) -> list[list[str]]:
    known, parts = labels.to_dict(), (text.split(", ", _NAMES_A_ROW)[:_NAMES_A_ROW] for text in lists)
    return [[known.get(name, name) for name in names if name] for names in parts]
