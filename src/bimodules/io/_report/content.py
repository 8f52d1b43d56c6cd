"""All that the templates show, gathered from a stored run."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ... import get
from ..._analyses.activity.follows import what_follows
from ..._analyses.reliability.error_rates import Q_LEVEL
from ..._analyses.reliability.verdicts import verdicts
from ..._messages import count, logger
from ..._mudata.store import read_run
from ..._run.feature_kinds import Kind
from . import run_figures
from .bimodule_figures import figures_of
from .features import Features, features_of, find_loci, member_table, within
from .results import LIKELY, Row, by_bimodule, stored_results
from .samples import Measured, measure
from .search_index import search_index
from .sketch import Sketch

_MOST_BIMODULES = 5_000
_N_HIGHLIGHTS = 9
_N_TOP = {
    Kind.VARIANTS: 1,
    Kind.PEAKS: 1,
}  # the next variants only repeat the lead, and peaks have long names

IndexWriter = Callable[[int], tuple[str, list[str]]]
"""`search_index`, which lacks only the room."""


class Names(NamedTuple):
    """The members of one side whose weights have one sign, strongest first."""

    direction: str
    labels: np.ndarray


class Card(NamedTuple):
    """One bimodule. Pairs are for x and for y."""

    number: int
    facts: Row
    is_plotted: bool
    n_gone: int
    top: list[list[str]]
    """The strongest members, with a mark on those that go down."""
    reach: str
    local: list[str]
    """As `_reach` gives them."""
    members: list[list[Names]]
    rows: dict[str, list[Row]]
    """Its ``loci`` and ``signals``, and its part of each table of `stored_results`."""
    figures: list[Sketch]


def gather(
    mdata: MuData, key: str, asked: pd.Index, max_plotted: int, name_column: str | None, *, keep_order: bool
) -> tuple[dict[str, Any], IndexWriter]:
    """Return the variables of ``report.html``. What can no longer be computed is left out, with a note."""
    run, features = read_run(mdata, key), features_of(mdata, key, name_column)
    facts = get.bimodules(mdata, asked, key=key)
    if not keep_order:
        is_unsure = facts["q_value"] > Q_LEVEL if "q_value" in facts else np.zeros(len(facts))
        facts = facts.iloc[np.lexsort((-facts[f"n_{'xy'[features.traits]}"], is_unsure))]
    numbers = facts.index[:_MOST_BIMODULES]
    follows = what_follows(mdata, key, numbers).query("column != ''")
    labels = follows["column"] + follows["level"].map(lambda level: level and f": {level}")
    labels = labels.where(~follows["is_low"].astype(bool) | (follows["level"] == ""), labels + " (-)")
    facts = facts.loc[numbers].join(follows)
    facts = facts.assign(follows=labels, strength=facts["rms_cor"] ** 2, q_value=facts.get("q_value", np.nan))
    members, plotted = member_table(mdata, key, numbers, features), numbers[:max_plotted]
    notes = _left_out(len(asked), len(numbers), len(plotted))
    n_gone = members.groupby("bimodule")["is_gone"].sum()
    if n_gone.any():
        notes.append(
            f"Members of {count(int((n_gone > 0).sum()), 'bimodule')} were removed from the data after the "
            "search. Those bimodules are listed as they were found, but with no signals or scores."
        )

    tables = stored_results(mdata, key, numbers, features, name_column)
    tables |= {"loci": find_loci(members, features), "signals": facts.iloc[:0].reset_index()}
    measured: dict[int, Measured] = {}
    if len(whole := plotted[n_gone[plotted] == 0]):
        with_signals = features.kinds[0] == Kind.VARIANTS and "credible_sets" not in run
        try:
            measured, tables["signals"] = measure(
                mdata, key, features, members, facts.loc[whole, ["column", "level"]], with_signals
            )
        except (ValueError, KeyError) as error:
            # The reason may quote samples, so it stays out of a page that is made to be sent.
            logger.warning(str(error.args[0]))
            notes.append("The data has changed since the search, so signals and scores are left out.")

    rows, gap = {name: by_bimodule(table) for name, table in tables.items()}, features.gap
    records = members[
        ["label", "weight", "strength", "chrom", "start", "end", "middle", "place"]
    ].to_records()
    places, cards = members.groupby(["bimodule", "side"]).indices, []
    for number, row in facts.to_dict("index").items():
        sides, of_card = (
            [records[places[number, side]] for side in (0, 1)],
            {name: rows[name][number] for name in rows},
        )
        loci, signals, is_plotted = of_card["loci"], of_card["sets"] or of_card["signals"], number in plotted
        figures = figures_of(sides, features, loci, signals, measured.get(number)) if is_plotted else []
        reach, local = _reach(sides, features, of_card, gap)
        top = [_top(side, kind) for side, kind in zip(sides, features.kinds, strict=True)]
        names = [_by_direction(side, kind) for side, kind in zip(sides, features.kinds, strict=True)]
        cards.append(
            Card(number, row, is_plotted, n_gone[number], top, reach, local, names, of_card, figures)
        )

    content: dict[str, Any] = {
        "version": version("bimodules"),
        "run": run,
        "mods": features.mods,
        "nouns": features.nouns,
        "traits": features.traits,
        "is_variants": [kind == Kind.VARIANTS for kind in features.kinds],
        "is_peaks": [kind == Kind.PEAKS for kind in features.kinds],
        "chromosomes": list(features.chromosomes.values()),
        "found": run["bimodules"][run["bimodules"]["representative"]],
        "q_level": Q_LEVEL,
        "p_shared": LIKELY,
        "n_highlights": _N_HIGHLIGHTS,
        "followed": list(follows["column"].value_counts().items()),
        "is_by_size": not keep_order,
        "covariates": _covariates(run["covariates"]),
        "choices": get.choices(mdata, key=key).to_dict("records") if "choices" in run else [],
        "from_every_feature": not run["params"]["skip_covered_seeds"]
        and all(np.array_equal(seeds, 1) for seeds in run["params"]["seeds"].values()),
        "preparation": [mdata.mod[mod].uns for mod in features.mods if mod in mdata.mod],
        "checks": verdicts(mdata, key),
        "known": {
            *facts.columns[facts.notna().any()],
            *(name for name, table in tables.items() if len(table)),
        },
        "gap": gap,
        "has_reach": any(card.reach for card in cards),
        "colocs": tables["colocs"].to_dict("records"),
        "hotspots": tables["hotspots"].to_dict("records"),
        "figures": run_figures.figures_of(run, facts, features),
        "numbers": set(numbers),
        "cards": cards,
        "notes": notes,
    }
    followed = labels.rename("name").rename_axis("bimodule").reset_index().assign(term="")
    terms = pd.concat(
        [table[["bimodule", "term", "name"]].astype(object) for table in (tables["terms"], followed)],
        ignore_index=True,
    )
    return content, partial(
        search_index,
        mdata=mdata,
        key=key,
        features=features,
        members=members,
        loci=tables["loci"],
        terms=terms,
    )


def _top(side: np.ndarray, kind: Kind) -> list[str]:
    marked: dict[str, str] = {}  # one drug at five doses is five features with one label
    for label, weight in side[["label", "weight"]][:40].tolist():
        marked.setdefault(label, label + " (-)" * (weight < 0 and kind != Kind.VARIANTS))
    return list(marked.values())[: _N_TOP.get(kind, 4)]


def _by_direction(side: np.ndarray, kind: Kind) -> list[Names]:
    if kind == Kind.VARIANTS or np.isnan(side["weight"]).any():
        return [Names("", side["label"])]
    parts = {"up": side["weight"] >= 0, "down": side["weight"] < 0}
    return [Names(direction, side["label"][chosen]) for direction, chosen in parts.items() if chosen.any()]


def _reach(
    sides: list[np.ndarray], features: Features, rows: dict[str, list[Row]], gap: float
) -> tuple[str, list[str]]:
    """Say whether most genes of a locus are local or distant and, if distant, which lie near the lead."""
    if not rows["loci"] or features.kinds[side := rows["loci"][0]["side"]] != Kind.VARIANTS:
        return "", []
    genes = sides[1 - side][sides[1 - side]["chrom"] >= 0]
    if 2 * len(within(genes, rows["loci"][0], gap)) >= len(genes):
        return "local" if len(genes) else "", []
    lead = features.tested[0].iloc[rows["sets"][0]["row"]] if rows["sets"] else sides[side][0]
    return "distant", list(within(genes, lead, gap / 4)["label"][:3])


def _covariates(stored: Mapping[str, Any]) -> list[str]:
    """Name columns, never categories. Many columns of 0 and 1 may be donors, each under their name."""
    names = [
        (re.sub("^remove_depth:.*", "depth", str(name)).partition("="), bool(np.isin(values, (0, 1)).all()))
        for name, values in zip(stored["names"], np.transpose(stored["values"]), strict=True)
    ]
    n_bare = sum(indicator and not sign for (_, sign, _), indicator in names)
    shown = [column for (column, sign, _), indicator in names if sign or not indicator or n_bare == 1]
    return [*dict.fromkeys(shown), *[f"{n_bare:,} indicators"] * (n_bare > 1)]


def _left_out(n_asked: int, n_listed: int, n_plotted: int) -> list[str]:
    notes = []
    if n_listed < n_asked:
        notes.append(f"Only the first {n_listed:,} of {n_asked:,} bimodules are listed.")
    if n_plotted < n_listed:
        notes.append(
            f"Of {count(n_listed, 'bimodule')}, the first {n_plotted:,} have plots and signals. The others "
            "name only their top term and credible set."
        )
    return notes
