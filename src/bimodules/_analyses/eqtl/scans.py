"""Significant pairs for a stored run: from our own scans, or from a user's table."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pandas as pd
from mudata import MuData

from ..._engine import ScanSide, TooManyPairsError, count_tests, pair_correlations
from ..._genome.identifiers import as_text, match, report_matches
from ..._genome.locality import Loci, classify
from ..._messages import count, progress_bar, warn
from ..._mudata.store import read_mods
from ..._run.feature_names import names_of_tested
from ..._run.reload import reload_run, remaining_features
from ..._run.rows import Rows, tested_features
from ..._run.session import Machinery, Session
from ..._runtime.resources import format_bytes
from ...core.arrays import Floats32
from .kernel import scan_pairs

# From the scan to the stored table.
_BYTES_PER_PAIR = 200


class ScanPairs(NamedTuple):
    """The pairs of one scan."""

    pairs: Rows
    n_tests: int | None
    threshold: float
    p_values: np.ndarray
    """Those of a user's table, or NaN."""


class ScanInput(NamedTuple):
    """A run's standardised features, as far as they are still there."""

    session: Session
    vectors: list[Floats32]
    slots: list[np.ndarray]
    """By side: the row of each tested feature in `vectors`, or -1."""
    n_bytes_held: int

    def holds(self, pairs: Rows) -> np.ndarray:
        """Say which pairs have both of their features."""
        return (self.slots[0][pairs.x] >= 0) & (self.slots[1][pairs.y] >= 0)

    def correlations(self, pairs: Rows) -> np.ndarray:
        """Return r of pairs that it holds."""
        return pair_correlations(
            self.vectors[0], self.slots[0][pairs.x], self.vectors[1], self.slots[1][pairs.y]
        )


def features_to_scan(mdata: MuData, key: str) -> Sequence[pd.Index]:
    """Return the tested features that are still there, and say so if some are gone."""
    mods, tested = read_mods(mdata, key), tested_features(mdata, key)
    left = remaining_features(mdata, key)
    if emptied := [mod for mod, names in zip(mods, left, strict=True) if names.empty]:
        raise ValueError(f"No feature of {emptied[0]!r} that the run tested is left. Run bm.tl.bsp again.")
    if n_gone := sum(map(len, tested)) - sum(map(len, left)):
        warn(f"Scanning without {count(n_gone, 'feature')} that the run tested, which mdata no longer has.")
    return left


@contextmanager
def data_of_run(
    mdata: MuData, key: str, left: Sequence[pd.Index], machinery: Machinery
) -> Iterator[ScanInput]:
    """Standardise these features of the run again. No value may have changed."""
    tested = tested_features(mdata, key)
    with reload_run(mdata, key, left, machinery) as (session, views):
        slots = [
            now.get_indexer(then).astype(np.int32) for now, then in zip(views.names, tested, strict=True)
        ]
        vectors, n_bytes_held = session.engine.dense_rows(views.backend)
        yield ScanInput(session, vectors, slots, n_bytes_held)


def run_scan(data: ScanInput, name: str, alpha: float, reach: tuple[Loci, Loci] | None) -> ScanPairs:
    """Scan all pairs, or with `reach` those whose loci overlap."""
    sides = [ScanSide.whole(vectors) for vectors in data.vectors]
    for side, (slots, loci) in enumerate(zip(data.slots, reach or (), strict=False)):
        used = (slots >= 0) & loci.known
        sides[side] = ScanSide(data.vectors[side], slots[used], loci.first[used], loci.last[used])
    max_memory = data.session.engine.max_memory
    limit = (max_memory - data.n_bytes_held) // _BYTES_PER_PAIR
    try:
        with progress_bar(f"{name.capitalize()} scan", count_tests(*sides)) as advance:
            scan = scan_pairs(
                sides[0],
                sides[1],
                data.session.problem.df,
                alpha,
                limit=limit,
                threads=data.session.threads,
                advance=advance,
            )
    except TooManyPairsError:
        raise MemoryError(
            f"The {name} scan finds more than {count(limit, 'pair')}, which is all that "
            f"{format_bytes(max_memory)} can hold. Lower alpha, raise max_memory, or give bsp covariates "
            "for the variation that all features share."
        ) from None
    x, y = (np.argsort(slots)[np.sum(slots < 0) :] for slots in data.slots)
    return ScanPairs(Rows(x[scan.x], y[scan.y]), scan.n_tests, scan.threshold, np.full(len(scan.x), np.nan))


def match_pairs(mdata: MuData, key: str, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Turn the names in a user's pairs into rows among the tested features, leaving out those of others."""
    pairs = pd.concat(tables, ignore_index=True)
    for side, (column, mod) in enumerate(zip("xy", read_mods(mdata, key), strict=True)):
        codes, distinct = pd.factorize(pairs[column].to_numpy(dtype=object), use_na_sentinel=False)
        names = pd.DataFrame({"name": distinct}, index=distinct, dtype=object)
        tested = names_of_tested(mdata, key, side, None)
        found = match(
            names,
            [
                pd.Series(np.arange(len(tested)), index=pd.Index(as_text(tested[kind]), dtype=object))
                for kind in tested
            ],
        )
        if len(names):
            cure = (
                "The table must name features as mdata does. Choose its columns with "
                "columns={'x': ..., 'y': ...}, where x is the run's first modality."
            )
            report_matches(names, found, tested.index, f"the tested part of {mod!r}", cure=cure)
        pairs[column] = found.gene[codes]
    return pairs[(pairs["x"] >= 0) & (pairs["y"] >= 0)].drop_duplicates(["x", "y"])


def split_pairs(
    data: ScanInput, table: pd.DataFrame, loci: tuple[Loci, Loci], window: int
) -> dict[str, ScanPairs]:
    """Take a user's local pairs as the result of a cis scan, and the others as that of a trans scan."""
    x, y, p = (table[column].to_numpy() for column in ("x", "y", "p_value"))
    held, local = data.holds(Rows(x, y)), classify(loci[0].take(x), loci[1].take(y), window) == "cis"
    found = {}
    for name, chosen in (("cis", held & local), ("trans", held & ~local)):
        pairs = Rows(x[chosen], y[chosen])
        least = np.abs(data.correlations(pairs)).min() if chosen.any() else np.nan
        found[name] = ScanPairs(pairs, None, least, p[chosen].astype(float))
    return found
