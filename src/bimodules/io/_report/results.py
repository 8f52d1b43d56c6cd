"""What the tools after the search have stored, as tables with names that people read."""

from collections import defaultdict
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
    tables = dict.fromkeys(
        ("terms", "sets", "colocs", "mediators", "hotspots"),
        pd.DataFrame(columns=["bimodule", "term", "name"]),
    )

    def of_page(table: pd.DataFrame) -> pd.DataFrame:
        return table[table["bimodule"].isin(numbers)]

    def labelled(column: pd.Series, labels: pd.Series) -> pd.Series:
        return column.astype(object).map(labels).fillna(column.astype(object))

    def first_few(lists: pd.Series, labels: pd.Series) -> list[list[str]]:
        known = labels.to_dict()
        return [
            [known.get(name, name) for name in text.split(", ", _NAMES_A_ROW)[:_NAMES_A_ROW] if name]
            for text in lists
        ]

    terms = [
        (table := of_page(run[name])).assign(
            genes=first_few(table["genes"], (x, y)[features.mods.index(run[f"{name}_params"]["mod"])])
        )
        for name in ("go_enrichment", "gene_set_enrichment")
        if len(run.get(name, ()))
    ]
    if terms:
        tables["terms"] = pd.concat(terms).sort_values("p_value", kind="stable")
    if "credible_sets" in run:
        sets, keys = of_page(run["credible_sets"]["signal"]), ["bimodule", "signal"]
        sets = sets.assign(row=x.index.get_indexer(sets["lead"]), lead=labelled(sets["lead"], x))
        for level, labels in (("x", x), ("y", y)):
            table = of_page(run["credible_sets"][level])
            lists = (
                labelled(table["feature"], labels).groupby([table[name] for name in keys]).agg(list).to_dict()
            )
            sets[level] = [
                lists.get(signal, []) for signal in zip(sets["bimodule"], sets["signal"], strict=True)
            ]
        tables["sets"] = sets
    if "coloc" in run:
        colocs = run["coloc"].sort_values("p_shared", ascending=False, kind="stable")
        peak, signal = ["trait", "trait_lead"], ["bimodule", "signal"]
        colocs = colocs.drop_duplicates([*peak, "feature"])
        peaks = colocs.groupby(peak, observed=True, sort=False)
        colocs = colocs.assign(peak=peaks.ngroup())[
            (peaks.cumcount() < _GENES_A_PEAK) | (colocs["p_shared"] >= LIKELY)
        ]
        colocs = colocs.sort_values("peak", kind="stable").merge(
            run["credible_sets"]["signal"][[*signal, "n_y"]], how="left"
        )
        tables["colocs"] = colocs.assign(
            feature=labelled(colocs["feature"], y), trait_lead=labelled(colocs["trait_lead"], x)
        )
    if "mediation" in run:
        mediators = of_page(run["mediation"])
        mediators = mediators[mediators["q_value"] <= Q_LEVEL].astype({"mediator": object})
        for mod, rows in mediators.groupby("modality", observed=True):
            mediators.loc[rows.index, "mediator"] = feature_labels(
                mdata, str(mod), rows["mediator"], name_column
            )
        # A linked eQTL stands in for the genotype, and a gene downstream explains a little of the others.
        is_convincing = ~(mediators["p_shared"] < LIKELY) & (mediators["share_left"] < 0.5)
        tables["mediators"] = mediators.assign(is_convincing=is_convincing)
    if "hotspots" in run:
        hotspots, (x, y) = (
            get.hotspots(mdata, key=key),
            (table.set_index("id")["label"] for table in features.tested),
        )
        tables["hotspots"] = hotspots.assign(
            lead=labelled(hotspots["lead"], x), genes=first_few(hotspots["genes"], y)
        )
    return tables
