"""Genotypes written as letters: ``AA``, ``AG`` and ``GG``, or R/qtl's ``A``, ``H`` and ``B``."""

import re
from collections.abc import Collection, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...._messages import logger, quote
from ...._mudata.savable import text_column
from ...._text import MISSING, NumberParser
from .labelled import LabelledTable

_CALL = re.compile(r"([A-Z])(?:[/|:]?([A-Z]))?")
_NO_CALL = MISSING | {"-", "--", "-/-", "./.", "?", "??", "00", "N", "NN", "N/N", "NC", "U"}
# IUPAC's codes for two bases. They count as such only in a table that has all four bases.
_IUPAC = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
_HAPMAP_START, _HAPMAP_NOTES = ["rs#", "alleles"], 11


class LetterParser(NumberParser):
    """Numbers the kinds of call as they come. `count_alleles` then turns those numbers into dosages."""

    def __init__(self, path: Path, no_calls: Collection[str]) -> None:
        super().__init__(path, "\t")
        self._codes: dict[str, float] = dict.fromkeys(no_calls, np.nan)
        self._calls: list[str] = []

    def __call__(self, cells: Sequence[str], line: int, columns: Sequence[str]) -> NDArray[np.float64]:
        """Return the number of each cell's kind, or NaN where a call is missing."""
        for cell in sorted(set(cells).difference(self._codes), key=cells.index):
            if not (found := _CALL.fullmatch(cell)):
                raise ValueError(
                    f"{self._path}, line {line:,}, column {columns[cells.index(cell)]!r}: {cell[:40]!r} is "
                    "among calls such as AG, but is not one. Write NA where a call is missing, and remove "
                    "the columns that do not hold calls."
                )
            self._codes[cell] = len(self._calls)
            self._calls.append(found[1] + (found[2] or ""))
        return np.array([self._codes[cell] for cell in cells])

    def count_alleles(self, values: NDArray[Any], var: pd.DataFrame) -> pd.DataFrame:
        """Count in place each variant's allele that is last in the alphabet, and name it in `var`."""
        pairs = {"H": ""} | (_IUPAC if set("ACGT") <= set(self._calls) else {})
        meanings = [pairs.get(call, call if len(call) == 2 else 2 * call) for call in self._calls]
        counted, other = [], []
        for name, row in zip(var.index, values, strict=True):
            called = ~np.isnan(row)
            kinds, places = np.unique(row[called].astype(np.intp), return_inverse=True)
            alleles = sorted({allele for kind in kinds for allele in meanings[kind]})
            if len(alleles) > 2:
                raise ValueError(
                    f"{self._path}: {name!r} has the calls {quote((self._calls[k] for k in kinds), 8)}, "
                    "which are not those of two alleles. Write NA for a call that is not certain."
                )
            counted.append(alleles[-1] if alleles else None)
            other.append(alleles[0] if len(alleles) == 2 else None)
            row[called] = np.array([meanings[k].count(alleles[-1]) if meanings[k] else 1 for k in kinds])[
                places
            ]
        logger.info(
            f"{self._path.name} has calls as letters ({quote(self._calls, 6)}). Counted the allele that is "
            "last in the alphabet. A single letter counts twice, and H is a heterozygote."
        )
        return var.assign(counted_allele=text_column(counted), other_allele=text_column(other), ploidy=2.0)


def use_letters(table: LabelledTable, missing_code: float | None) -> LetterParser | None:
    """Make a table read letters, if most of its first calls are such."""
    if table.table.header[: len(_HAPMAP_START)] == _HAPMAP_START:
        table.dialect.first_value = _HAPMAP_NOTES
    no_calls = _NO_CALL if missing_code is None else _NO_CALL | {f"{missing_code:g}"}
    rows = (cells[table.first_value :][:1000] for _, cells in islice(table.table.rows(), 10))
    calls = [cell for cells in rows for cell in cells if cell not in no_calls]
    if 2 * sum(_CALL.fullmatch(cell) is not None for cell in calls) <= len(calls):
        return None
    table.parser = letters = LetterParser(table.path, no_calls)
    table.holds_letters = True
    return letters
