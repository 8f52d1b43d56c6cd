"""What the page shows of each bimodule."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._run.feature_kinds import Kind
from .bimodule_figures import figures_of
from .features import Features, within
from .results import Row, by_bimodule
from .samples import Measured
from .sketch import Sketch

# The next variants only repeat the lead, and peaks have long names.
_N_TOP = {Kind.VARIANTS: 1, Kind.PEAKS: 1}
_COLUMNS = ["label", "weight", "strength", "chrom", "start", "end", "middle", "place"]


class Names(NamedTuple):
    """The members of one side whose weights have one sign, strongest first."""

    direction: str
    labels: np.ndarray


class Card(NamedTuple):
    """One bimodule. Pairs are for x and for y."""

    number: int
    facts: Row
    top: list[list[str]]
    """The strongest members, with a mark on those that go down."""
    reach: str
    """Whether most genes of its locus are "local" or "distant". Empty if that cannot be said."""
    local: list[str]
    """If most are distant, the strongest that lie near the lead."""
    members: list[list[Names]]
    rows: dict[str, list[Row]]
    """Its ``loci`` and ``signals``, and its part of each table of `stored_results`."""
    figures: list[Sketch]


def make_cards(
    facts: pd.DataFrame,
    members: pd.DataFrame,
    features: Features,
    tables: dict[str, pd.DataFrame],
    measured: dict[int, Measured],
) -> Iterator[Card]:
    """Yield a card for each row of `facts`, with figures where that says ``is_plotted``."""
    grouped, gap = {name: by_bimodule(table) for name, table in tables.items()}, features.gap
    # Records, as pandas would take most of the report's time to cut so many small tables.
    records, places = (
        np.asarray(members[_COLUMNS].to_records()),
        members.groupby(["bimodule", "side"]).indices,
    )
    for number, row in facts.to_dict("index").items():
        sides = [records[places[number, side]] for side in (0, 1)]
        rows = {name: groups[number] for name, groups in grouped.items()}
        top, names = list(map(_top, sides, features.kinds)), list(map(_by_direction, sides, features.kinds))
        figures = []
        if row["is_plotted"]:
            figures = figures_of(
                sides, features, rows["loci"], rows["sets"] or rows["signals"], measured.get(number)
            )
        yield Card(number, row, top, *_reach(sides, features, rows, gap), names, rows, figures)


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
    if not rows["loci"] or features.kinds[side := rows["loci"][0]["side"]] != Kind.VARIANTS:
        return "", []
    genes = sides[1 - side][sides[1 - side]["chrom"] >= 0]
    if 2 * len(within(genes, rows["loci"][0], gap)) >= len(genes):
        return "local" if len(genes) else "", []
    lead = features.tested[0].iloc[rows["sets"][0]["row"]] if rows["sets"] else sides[side][0]
    return "distant", list(within(genes, lead, gap / 4)["label"][:3])
