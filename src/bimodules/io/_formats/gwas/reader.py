"""Reading summary statistics a block of rows at a time, so that only the result is held."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...._advice import argument
from ...._genome.chromosomes import bare_name
from ...._genome.positions import LONGEST, from_names
from ...._messages import count, logger, progress_bar, quote, warn
from ...._text import MISSING, Table, parse_integers
from ..memory import GrowingMatrix, estimate_rows
from ..region import Region
from .statistics import Block, StatisticsParser

# A few megabytes of Python's strings.
_BLOCK_ROWS = 8192
# How PLINK and regenie call a variant's own test, best first. Other rows are of covariates or interactions.
_TESTS = ("ADD", "ADD-CONDTL", "TREND", "DOM", "DOM-CONDTL", "REC", "REC-CONDTL", "HET", "HOM")
_ORDER = "chrom start log10_p effect_allele other_allele beta se z frequency maf n case_share"
# No program writes effects or frequencies with more digits than float32 holds.
_TYPES: dict[str, Any] = {"start": np.int64, "log10_p": np.float64}


class _Labels:
    """Numbers the distinct texts of a column as they come. `spell` gives a text's label, or `None`."""

    def __init__(self, spell: Callable[[str], str | None]) -> None:
        self._spell, self.codes = spell, dict[str, int]()

    def __call__(self, cells: Sequence[str]) -> NDArray[np.int32]:
        rows, texts = pd.factorize(np.asarray(cells, dtype=object))
        labels = (None if text in MISSING else self._spell(text) for text in texts)
        codes = [-1 if label is None else self.codes.setdefault(label, len(self.codes)) for label in labels]
        return np.array([*codes, -1], dtype=np.int32)[rows]


def _chromosome(text: str) -> str | None:
    # pandas writes 1.0 in a column with gaps, and PLINK 0 for an unplaced variant.
    name = text.removesuffix(".0")
    return None if name == "0" else name


def _allele(text: str) -> str | None:
    # PLINK 2 lists all the other alleles of a site, and PLINK 1.9 writes 0 for one that it never saw.
    return None if "," in text or text in ("0", "?") else text.upper()


class GwasReader:
    """The rows of one file. `places` has ``chrom`` and ``start`` by id, where the file's own are not used."""

    def __init__(
        self, table: Table, columns: Mapping[str, str], places: pd.DataFrame | None, decimal: str | None
    ) -> None:
        self._table, self._path, self._columns, self._places = table, table.path, columns, places
        self._statistics = StatisticsParser(table, columns, decimal)
        self._labels = {"chrom": _Labels(_chromosome), "test": _Labels(str)}
        self._labels |= {part: _Labels(_allele) for part in ("effect_allele", "other_allele")}
        self._left_out: Counter[str] = Counter()
        self._first: dict[str, Sequence[str]] = {}

    def read(self, region: Region | None) -> pd.DataFrame:
        """Return the variants that have a position and a p-value."""
        grown: dict[str, GrowingMatrix] = {}
        is_known: dict[str, bool] = defaultdict(bool)
        for block in self._blocks():
            for part, values in self._parse(block, region).items():
                dtype = np.int32 if part in self._labels else _TYPES.get(part, np.float32)
                if part not in grown:
                    grown[part] = GrowingMatrix(self._path, 1, dtype)
                with np.errstate(over="ignore"):
                    grown[part].append(values[:, None])
                is_known[part] |= bool((values >= 0 if part in self._labels else ~np.isnan(values)).any())
        self._statistics.finish()
        if not is_known["log10_p"]:
            raise self._nothing_read(region)

        parts: dict[str, Any] = {part: grown.pop(part).finish()[:, 0] for part in is_known if is_known[part]}
        for part in parts.keys() & self._labels.keys():
            labels = pd.Index(self._labels[part].codes, dtype=object)
            parts[part] = pd.Categorical.from_codes(parts[part], labels)
        self._cap(parts["log10_p"])
        found = pd.DataFrame({part: parts[part] for part in _ORDER.split() if part in parts}, copy=False)
        if len(tests := list(self._labels["test"].codes)) > 1:
            found = found[parts["test"] == (best := min(tests, key=_TESTS.index))]
            logger.info(f"{self._path.name} has the tests {quote(tests, 5)}. Read {best!r}.")
        if region:
            found = found[region.holds(found)]
        if found.empty:
            raise self._nothing_read(region)
        if reasons := [f"{count(n, 'row')} {reason}" for reason, n in self._left_out.items() if n]:
            logger.info(f"Left out {', '.join(reasons)}.")
        found.index = pd.RangeIndex(len(found))
        return found

    def _blocks(self) -> Iterator[Block]:
        columns = list(map(self._table.header.index, self._columns.values()))
        with progress_bar(f"Reading {self._path.name}", estimate_rows(self._path)) as advance:
            for lines, cells in self._table.blocks(columns, _BLOCK_ROWS):
                parts: dict[str, Sequence[str]] = dict(zip(self._columns, cells, strict=True))
                self._first = self._first or parts
                advance(len(lines))
                if "test" in parts and not all(is_own := [test in _TESTS for test in parts["test"]]):
                    self._left_out["of covariates or other tests"] += is_own.count(False)
                    lines = tuple(compress(lines, is_own))
                    parts = {part: tuple(compress(texts, is_own)) for part, texts in parts.items()}
                if lines:
                    yield Block(lines, parts)

    def _parse(self, block: Block, region: Region | None) -> dict[str, NDArray[Any]]:
        cells, found = dict(block.cells), dict[str, NDArray[Any]]()
        cells["chrom"], start = self._positions(block)
        if "ref" in cells:
            effect, ref, alt = (np.array(cells[part], object) for part in ("effect_allele", "ref", "alt"))
            cells["other_allele"] = np.where(effect == ref, alt, ref).tolist()
        found |= {part: label(cells[part]) for part, label in self._labels.items() if part in cells}
        found |= {"start": start, **self._statistics(block)}

        placed, tested = (found["chrom"] >= 0) & (start >= 1), ~np.isnan(found["log10_p"])
        self._left_out["with no position"] += int((~placed).sum())
        self._left_out["with no p-value"] += int((placed & ~tested).sum())
        kept = placed & tested
        if region:
            # Whether 23 is X shows only among all the names, so only different numbers are told apart here.
            ours, theirs = bare_name(region.chrom), map(bare_name, self._labels["chrom"].codes)
            may_be = [name == ours or not (name + ours).isdecimal() for name in theirs]
            kept &= np.array([*may_be, False])[found["chrom"]]
            kept &= (start >= region.start) & (start <= (region.end or LONGEST))
        return {part: values[kept] for part, values in found.items()}

    def _positions(self, block: Block) -> tuple[Any, NDArray[np.int64]]:
        """Return each row's chromosome and base, which is 0 where it has none."""
        if "id" in block.cells:
            ids = block.cells["id"]
            places = from_names(ids) if self._places is None else self._places.reindex(ids)
            if places is None:
                return [""] * len(ids), np.zeros(len(ids), dtype=np.int64)
            return places["chrom"].to_numpy(dtype=object), places["start"].to_numpy(np.int64, na_value=0)
        cells = block.cells["start"]
        if "".join(cells).isdecimal() and 0 < min(map(len, cells)) <= max(map(len, cells)) < 16:
            start = np.array(cells, dtype=np.int64)
        else:
            column = pd.Series(cells, pd.Index(block.lines), object, self._columns["start"])
            start = parse_integers(column, self._path).to_numpy(np.int64, na_value=0)
        for i in np.flatnonzero(start > LONGEST)[:1]:
            raise ValueError(
                f"{self._path}, line {block.lines[i]:,}: no chromosome is as long as {cells[i]!r}. Correct "
                f"it, or name another column with {argument('columns', {'start': ...})}."
            )
        return block.cells["chrom"], start

    def _cap(self, log10_p: NDArray[np.float64]) -> None:
        """Give a p-value of 0 the least of the others, since to drop it would lose the top of a peak."""
        if (is_zero := np.isinf(log10_p)).any():
            log10_p[is_zero] = most = log10_p.max(where=~is_zero, initial=0)
            warn(
                f"{self._path.name} has a p-value of 0 for {count(int(is_zero.sum()), 'variant')}, and no "
                f"statistic to work it out from. They get the highest log10_p of the others, {most:.4g}, "
                "which flattens their peaks. Use a file with effects and standard errors, or with -log10 p."
            )

    def _nothing_read(self, region: Region | None) -> ValueError:
        chroms, first = self._labels["chrom"].codes, self._first
        if not first:
            finding = "no rows below its header."
        elif "test" in first and not self._labels["test"].codes:
            finding = (
                f"no test of a variant's own effect, such as 'ADD', but {quote(sorted({*first['test']}))}. "
                f"If every row is a variant's, pass {argument('columns', {'test': None})}."
            )
        elif "id" in first and not chroms and self._places is not None:
            finding = (
                f"none of the ids in {argument('positions')}, such as {quote(self._places.index)}, but "
                f"{quote(first['id'])}. Name another column with {argument('columns', {'id': ...})}."
            )
        elif "id" in first and not chroms:
            finding = (
                f"no positions, only ids such as {quote(first['id'])}. To look them up, pass the variants' "
                f"var or a table as {argument('positions')}. If it has positions, name them, as in "
                f"{argument('columns', {'chrom': ..., 'start': ...})}."
            )
        else:
            where = f" in the region. Its chromosomes are {quote(chroms, 5)}" if region else ""
            finding = f"no variant with a position and a p-value{where}."
        return ValueError(f"{self._path} has {finding}")
