"""All that the templates show, gathered from a stored run."""

from contextlib import suppress
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ... import get
from ..._analyses.activity.scores import compute_scores
from ..._analyses.reliability.verdicts import verdicts
from ..._analyses.signals import signal_tables
from ..._drawing import GenomeLine, shorten, with_middles
from ..._messages import count, logger
from ..._mudata.features import current_names
from ..._mudata.store import read_mods, read_run
from ..._run.feature_kinds import Kind, kinds_of_run
from ..._run.feature_names import feature_labels
from . import run_figures
from .bimodule_figures import figures_of
from .members import Names, member_table, name_lists
from .sketch import Sketch

_MOST_BIMODULES = 5_000
_ROWS_WITH_PLOTS, _ROWS_WITHOUT = 8, 2
_GENES_OF_A_TERM = 6
_FEWEST_FOR_SIZES = 8
_NOUNS = {Kind.VARIANTS: "variant", Kind.PEAKS: "peak", Kind.GENES: "gene", Kind.PROTEINS: "protein"}


class Excerpt(NamedTuple):
    """The first rows of a table, and how many it has."""

    rows: list[dict[str, Any]]
    n_all: int


class Card(NamedTuple):
    """One bimodule."""

    number: int
    facts: dict[str, Any]
    n_gone: int
    members: list[list[Names]]
    signals: Excerpt
    terms: Excerpt
    figures: list[Sketch]


def gather(mdata: MuData, key: str, asked: pd.Index, max_plotted: int) -> dict[str, Any]:
    """Return the variables of ``report.html``. What can no longer be computed is left out, with a note."""
    run, mods, numbers = read_run(mdata, key), read_mods(mdata, key), asked[:_MOST_BIMODULES]
    facts = get.bimodules(mdata, numbers, key=key)
    facts = facts.assign(**get.overview(mdata, numbers, key=key))
    nouns = _nouns(kinds_of_run(mdata, key), mods)
    if nouns[0] == _NOUNS[Kind.VARIANTS]:
        # The next strongest variants only repeat the lead.
        facts["top_x"] = facts["top_x"].map(lambda top: top.split(", ")[0].removesuffix(" (-)"), "ignore")
    members, plotted, notes = member_table(mdata, key, numbers), numbers[:max_plotted], list[str]()
    placed = _positions(mdata, key)
    signals, leads, scores = _from_the_data(mdata, key, members, plotted, notes)
    members = _located(members.merge(leads, how="left", on=["bimodule", "side", "feature"]), placed)
    genome = GenomeLine(pd.concat(placed)) if any(map(len, placed)) else None

    sides = members.groupby(["bimodule", "side"]).indices
    n_rows = {number: _ROWS_WITH_PLOTS if number in plotted else _ROWS_WITHOUT for number in numbers}
    signals_of, terms_of = _excerpts(signals, n_rows), _excerpts(_terms(mdata, key, members), n_rows)
    n_gone, cards = members.groupby("bimodule")["is_gone"].sum(), []
    for number, row in facts.to_dict("index").items():
        own = [members.iloc[sides[number, side]] for side in (0, 1)]
        figures = list(figures_of(own, nouns, scores.get(number), genome)) if number in plotted else []
        names = [name_lists(side) for side in own]
        cards.append(Card(number, row, n_gone[number], names, signals_of[number], terms_of[number], figures))

    notes += _left_out(len(asked), len(numbers), len(plotted), members)
    for note in notes:
        logger.info(note)
    return {
        "version": version("bimodules"),
        "run": run,
        "mods": mods,
        "nouns": nouns,
        "n_found": int(run["bimodules"]["representative"].sum()),
        "from_every_feature": not run["params"]["skip_covered_seeds"]
        and all(np.array_equal(seeds, 1) for seeds in run["params"]["seeds"].values()),
        "preparation": [mdata.mod[mod].uns for mod in mods if mod in mdata.mod],
        "checks": verdicts(mdata, key),
        "known": set(facts.columns[facts.notna().any()]),
        "figures": _run_figures(mdata, key, facts, placed, nouns),
        "cards": cards,
        "notes": notes,
    }


def _nouns(kinds: tuple[Kind, Kind], mods: tuple[str, str]) -> tuple[str, str]:
    """Return what to call one feature of each side."""
    x, y = map(_NOUNS.get, kinds)
    plain = [f"{shorten(mod, 21)} feature" for mod in mods]
    return (x or plain[0], y or plain[1]) if x != y else (plain[0], plain[1])


def _positions(mdata: MuData, key: str) -> list[pd.DataFrame]:
    """Return, by side, the tested features that have a position, by name."""
    table = pd.DataFrame(columns=["modality", "feature", "chrom", "normal_chrom", "start", "end"])
    with suppress(ValueError, KeyError):
        table = get.positions(mdata, key=key)
    table = with_middles(table).astype({"start": float, "end": float}).set_index("feature")
    return [table[table["modality"] == mod].drop(columns="modality") for mod in read_mods(mdata, key)]


def _located(members: pd.DataFrame, placed: list[pd.DataFrame]) -> pd.DataFrame:
    return members.join(pd.concat(placed, keys=[0, 1]), on=["side", "feature"])


def _from_the_data(
    mdata: MuData, key: str, members: pd.DataFrame, plotted: pd.Index, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, dict[int, np.ndarray]]:
    """Return the signals, the rank of each x member's signal, and the scores, where the values are there."""
    has_lost = members.groupby("bimodule")["is_gone"].any()
    whole, x = has_lost.index[~has_lost], read_mods(mdata, key)[0]
    if has_lost.any():
        notes.append(
            f"Members of {count(int(has_lost.sum()), 'bimodule')} were removed from the data after the "
            "search. Those bimodules are listed as they were found, but with no signals or scores."
        )
    if len(whole):
        try:
            signals, scored = get.signals(mdata, whole, key=key), plotted.intersection(whole)
            leads = signal_tables(mdata, key, scored)[1]
            scores = compute_scores(mdata, key, scored).values if len(scored) else np.empty((2, 0, 0))
        except (ValueError, KeyError) as error:
            # The reason may quote samples, so it stays out of a page that is made to be sent.
            logger.warning(str(error.args[0]))
            notes.append("The data has changed since the search, so signals and scores are left out.")
        else:
            ranks = signals[["bimodule", "lead"]].assign(signal=signals.groupby("bimodule").cumcount())
            leads = (
                leads.assign(lead=current_names(mdata, x, leads["lead"])).merge(ranks).drop(columns="lead")
            )
            return (
                signals.assign(lead=feature_labels(mdata, x, signals["lead"])),
                leads.assign(side=0, feature=current_names(mdata, x, leads["feature"])),
                dict(zip(scored, np.moveaxis(scores, 2, 0), strict=True)),
            )
    nothing = members[["bimodule", "side", "feature"]].iloc[:0]
    return nothing, nothing.assign(signal=0), {}


def _terms(mdata: MuData, key: str, members: pd.DataFrame) -> pd.DataFrame:
    """Return the GO terms and gene sets, best first, with a few genes as people read them."""
    tables = [
        read(mdata, members["bimodule"].unique(), key=key)
        for read in (get.go_enrichment, get.gene_set_enrichment)
        if read.__name__ in read_run(mdata, key)
    ]
    if not any(map(len, tables)):
        return members.iloc[:0]
    table = pd.concat([own for own in tables if len(own)]).sort_values("p_value", kind="stable")
    labels = dict(zip(members["feature"], members["label"], strict=True))
    genes = (text.split(", ", _GENES_OF_A_TERM)[:_GENES_OF_A_TERM] for text in table["genes"])
    return table.assign(genes=[[labels.get(name, name) for name in names] for names in genes])


def _excerpts(table: pd.DataFrame, n_rows: dict[int, int]) -> dict[int, Excerpt]:
    groups = table.groupby("bimodule")
    sizes = groups.size().to_dict()
    excerpts = {number: Excerpt([], sizes.get(number, 0)) for number in n_rows}
    for row in table[groups.cumcount() < table["bimodule"].map(n_rows)].to_dict("records"):
        excerpts[row["bimodule"]].rows.append(row)
    return excerpts


def _run_figures(
    mdata: MuData, key: str, facts: pd.DataFrame, placed: list[pd.DataFrame], nouns: tuple[str, str]
) -> list[Sketch]:
    figures = []
    if len(facts) and all(map(len, placed)):
        figures.append(run_figures.association_map(get.edges(mdata, facts.index, key=key), placed, nouns))
    if len(facts) >= _FEWEST_FOR_SIZES:
        figures.append(run_figures.sizes(facts, read_run(mdata, key).get("null_bimodules"), nouns))
    return figures


def _left_out(n_asked: int, n_listed: int, n_plotted: int, members: pd.DataFrame) -> list[str]:
    notes = []
    if n_listed < n_asked:
        notes.append(f"Only the first {n_listed:,} of {n_asked:,} bimodules are listed.")
    if n_plotted < n_listed:
        notes.append(
            f"Of {count(n_listed, 'bimodule')}, the first {n_plotted:,} have plots. The others have none, "
            f"and list at most {_ROWS_WITHOUT} signals and {_ROWS_WITHOUT} terms."
        )
    if not members["listed"].all():
        longest = members.groupby(["bimodule", "side"])["listed"].sum().max()
        notes.append(
            f"Each side of a bimodule names its {longest:,} strongest members. The search does not find the "
            f"{int((~members['listed']).sum()):,} others."
        )
    return notes
