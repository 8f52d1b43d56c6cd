"""The tested features and the members among them, with their names and places."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._drawing import GenomeLine, shorten, with_middles
from ..._mudata.features import current_names, locate
from ..._mudata.store import read_mods
from ..._run.feature_kinds import Kind, kinds_of_run
from ..._run.feature_names import check_name_column, feature_symbols
from ..._run.positions import run_positions
from ..._run.rows import rows_among
from ..._run.weights import members_as_far_as_known

_NOUNS = {Kind.VARIANTS: "variant", Kind.PEAKS: "peak", Kind.GENES: "gene", Kind.PROTEINS: "protein"}
_PLAIN_PLURAL = re.compile(r"[a-z]{3,20}(?<![suic])(?<!ie)s")
_SHORT_CHROMOSOME = re.compile(r"\d+[A-Z]?|[IVX]+|[YZWM]|MT")
_WIDEST_GAP, _FEWEST_PASSED_OVER = 1_000_000, 3


class Features(NamedTuple):
    """All that the page knows of a run's features. Pairs are for x and for y."""

    mods: tuple[str, str]
    kinds: tuple[Kind, Kind]
    nouns: tuple[str, str]
    """What to call one feature."""
    tested: list[pd.DataFrame]
    """By stored name: ``id``, ``label``, ``is_gone``, ``chrom`` (a number, or -1), ``start``, ``end``,
    ``middle``, and the ``place`` along `genome`."""
    chromosomes: dict[str, str]
    """By number: each one's normal form, and how to write it."""
    genome: GenomeLine | None

    @property
    def traits(self) -> int:
        """The side that a reader cares for most: y, unless that only holds variants or peaks."""
        return int(self.kinds[1] > Kind.PEAKS or self.kinds[1] >= self.kinds[0])

    @property
    def gap(self) -> float:
        """The bases that part two loci: a megabase, or a tenth of a chromosome as short as yeast's."""
        lengths = pd.concat(self.tested).groupby("chrom")["end"].max().dropna()
        return min(_WIDEST_GAP, float(f"{lengths.median() / 10:.1g}")) if len(lengths) else _WIDEST_GAP

    def written(self, chrom: int) -> str:
        """Name a chromosome."""
        return list(self.chromosomes.values())[chrom]


def features_of(mdata: MuData, key: str, name_column: str | None) -> Features:
    """Look up each tested feature in today's ``var``."""
    check_name_column(mdata, name_column, key)
    mods, kinds = read_mods(mdata, key), kinds_of_run(mdata, key)
    positions = run_positions(mdata, key, needed=0)
    placed = [with_middles(table) for table in positions]
    both = pd.concat([table for table in placed if len(table)] or placed[:1])
    genome = GenomeLine(both) if len(both) else None
    spelled = both.groupby("normal_chrom", observed=True)["chrom"].first()
    tested = []
    for mod, table, known in zip(mods, positions, placed, strict=True):
        ids, symbols = (
            current_names(mdata, mod, table.index),
            feature_symbols(mdata, mod, table.index, name_column),
        )
        columns = {
            "id": ids,
            "label": np.where(pd.isna(symbols), ids, symbols),
            "is_gone": locate(mdata, mod, table.index) < 0,
            "chrom": pd.Index(spelled.index, dtype=object).get_indexer(table["normal_chrom"]),
            "start": table["start"].astype(float),
            "end": table["end"].astype(float),
            "middle": known["middle"],
            "place": genome.place(known) if genome and len(known) else np.nan,
        }
        tested.append(pd.DataFrame(columns, table.index))
    chromosomes = {str(normal): with_chr(given) for normal, given in spelled.items()}
    return Features(mods, kinds, _nouns(kinds, mods), tested, chromosomes, genome)


def with_chr(name: object) -> str:
    """Write ``5`` as ``chr5``. The name of a contig stays as it is."""
    return f"chr{name}" if _SHORT_CHROMOSOME.fullmatch(str(name)) else str(name)


def _nouns(kinds: tuple[Kind, Kind], mods: tuple[str, str]) -> tuple[str, str]:
    plain = [f"{shorten(mod, 21)} feature" for mod in mods]
    x, y = (
        _NOUNS.get(kind) or (mod[:-1] if _PLAIN_PLURAL.fullmatch(mod) else fallback)
        for kind, mod, fallback in zip(kinds, mods, plain, strict=True)
    )
    return (x, y) if x != y else (plain[0], plain[1])


def member_table(mdata: MuData, key: str, numbers: pd.Index, features: Features) -> pd.DataFrame:
    """Return the members by falling strength, with their ``side``, their ``row`` in it, and its columns."""
    members, sides = members_as_far_as_known(mdata, key, numbers), []
    for side, (mod, tested) in enumerate(zip(features.mods, features.tested, strict=True)):
        of_side = members[members["modality"] == mod]
        rows = rows_among(tested.index, of_side["feature"])
        sides.append(of_side.assign(side=side, row=rows).join(tested.iloc[rows].set_axis(of_side.index)))
    table = pd.concat(sides)
    # Rounded, so that duplicate markers tie and the first is the one that leads its signal.
    return table.iloc[np.argsort(-table["strength"].to_numpy(np.float32), kind="stable")].reset_index(
        drop=True
    )


def find_loci(members: pd.DataFrame, features: Features) -> pd.DataFrame:
    """Return the stretches that hold each bimodule's variants, strongest first: ``chrom, start, end``.

    Other kinds of feature have a locus only where one stretch holds most of them. A cell type has none.
    """
    side = 1 - features.traits
    tested, placed = features.tested[side], members[(members["side"] == side) & (members["chrom"] >= 0)]
    ranks = np.argsort(np.lexsort((tested["start"], tested["chrom"])))
    placed = placed.assign(rank=ranks[placed["row"]]).sort_values(["bimodule", "rank"])
    steps = placed[["bimodule", "chrom", "start", "rank"]].diff()
    # A gap with nothing tested in it says nothing against one locus.
    is_gap = (steps["start"] > features.gap) & (steps["rank"] > _FEWEST_PASSED_OVER)
    loci = placed.groupby((is_gap | (steps["bimodule"] != 0) | (steps["chrom"] != 0)).cumsum()).agg(
        bimodule=("bimodule", "first"),
        chrom=("chrom", "first"),
        start=("start", "min"),
        end=("end", "max"),
        strength=("strength", "max"),
        n=("row", "size"),
    )
    if features.kinds[side] != Kind.VARIANTS:
        loci = loci[
            2 * loci["n"] > loci["bimodule"].map(members["bimodule"][members["side"] == side].value_counts())
        ]
    loci = loci.astype({"start": int, "end": int}).assign(side=side)
    return loci.sort_values("strength", ascending=False, kind="stable")


def within(members: np.ndarray, locus: Any, reach: float) -> np.ndarray:
    """Keep the records that lie within so many bases of a ``chrom``, ``start`` and ``end``."""
    is_near = (members["end"] >= locus["start"] - reach) & (members["start"] <= locus["end"] + reach)
    return members[(members["chrom"] == locus["chrom"]) & is_near]
