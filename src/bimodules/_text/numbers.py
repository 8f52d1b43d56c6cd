"""Numbers as people write them: with a decimal point or comma, and with many spellings of "missing"."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._advice import argument

MISSING = frozenset(
    {"", ".", "NA", "na", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "NULL", "null", "None"}
)
_NUMBER = re.compile(r"[-+\u2212]?(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+\u2212]?\d+)?|(?i:inf|infinity))")
# 1,234 and 1.234 are a thousand and more in one country, and a little over one in the next.
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' \u2019\xa0\u202f])\d{3}(?:\1\d{3})*")
_AS_PYTHON = str.maketrans({",": ".", "\u2212": "-"})
# Gives the line and the column of a cell.
_Place = Callable[[int], tuple[int, str]]


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, with either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


class NumberParser:
    """Turns the cells of one file into floats, row by row, and finds its decimal mark on the way.

    Call `finish` after the last row: only then is it known whether the mark is ambiguous.
    """

    def __init__(self, path: Path, separator: str, decimal: str | None = None) -> None:
        if decimal not in (None, ".", ","):
            raise ValueError(f"{argument('decimal')} must be '.' or ',', not {decimal!r}.")
        self._path, self._separator, self._decimal = path, separator, decimal
        self._first: dict[str, tuple[int, str]] = {}
        self._certain: set[str] = set()

    def __call__(self, cells: Sequence[str], line: int, columns: Sequence[str]) -> NDArray[np.float64]:
        """Parse cells of this line, with NaN where missing. `columns` names them in errors."""
        return self._parse(cells, lambda i: (line, columns[i]))

    def column(self, cells: Sequence[str], lines: Sequence[int], name: str) -> NDArray[np.float64]:
        """Parse cells of one column, which stand on these lines."""
        return self._parse(cells, lambda i: (lines[i], name))

    def _parse(self, cells: Sequence[str], place: _Place) -> NDArray[np.float64]:
        joined = "\t".join(cells)
        for mark in ".,":
            if mark in joined and mark not in self._certain:
                self._note_mark(mark, cells, place)
        plain = joined.translate(_AS_PYTHON).split("\t") if "," in joined or "\u2212" in joined else cells
        # Python would read the id 1_2 as twelve.
        if "_" not in joined and len(plain) == len(cells):
            try:
                return np.array(plain, dtype=np.float64)
            except ValueError:
                pass
            try:
                filled = ["nan" if cell in MISSING else text for cell, text in zip(cells, plain, strict=True)]
                return np.array(filled, dtype=np.float64)
            except ValueError:
                pass
        at = next(i for i, cell in enumerate(cells) if cell not in MISSING and not is_number(cell))
        line, column = place(at)
        raise ValueError(
            f"{self._path}, line {line:,}, column {column!r}: {cells[at][:40]!r} is not a number. "
            "Write numbers without units or thousands separators, and NA or nothing where one is missing."
        )

    def _note_mark(self, mark: str, cells: Sequence[str], place: _Place) -> None:
        for i, cell in enumerate(cells):
            if mark in cell and is_number(cell):
                self._first.setdefault(mark, (place(i)[0], cell))
                if not _EITHER_WAY.fullmatch(cell):
                    self._certain.add(mark)
                    break
        seen = [f"{cell!r} on line {number:,}" for number, cell in self._first.values()]
        if len(seen) == 2:
            raise ValueError(
                f"{self._path} has numbers with points and with commas: {' and '.join(seen)}. "
                "Save it with one decimal mark and no thousands separators."
            )
        if self._decimal and seen and self._decimal not in self._first:
            raise ValueError(
                f"{self._path} has {seen[0]}, but the decimal mark was given as {self._decimal!r}. "
                "Save it without thousands separators."
            )

    def finish(self, likely: str | None = None) -> None:
        """Refuse a file whose every mark could as well separate thousands, unless that mark is `likely`."""
        usual = self._decimal or ("," if self._separator == ";" else ".")
        for mark, (line, cell) in self._first.items():
            if mark not in (usual, likely) and mark not in self._certain:
                raise ValueError(
                    f"{self._path}, line {line:,}: in {cell!r}, {mark!r} may be a decimal mark or separate "
                    f"thousands. Pass {argument('decimal', mark)}, or save the file without thousands "
                    "separators."
                )


def _whole_number(cell: str) -> int | None:
    if grouped := _GROUPED.fullmatch(cell):
        # A program that writes three decimals turns 1 into 1.000.
        if grouped[1] == "." and cell.count(".") == 1:
            return None
        return int(cell.replace(grouped[1], ""))
    value = float(cell.translate(_AS_PYTHON)) if is_number(cell) else np.nan
    return int(value) if value.is_integer() and abs(value) < 2**53 else None


def parse_integers(column: pd.Series, path: object) -> pd.Series:
    """Parse a column of `read_cells` as whole numbers (``1e+05`` and ``1,200,000`` too), to ``Int64``."""
    values: list[int | None] = []
    for line, cell in zip(column.index, column.to_numpy(dtype=object), strict=True):
        if cell.isdecimal() and len(cell) < 16:
            values.append(int(cell))
        elif cell in MISSING:
            values.append(None)
        elif (value := _whole_number(cell)) is not None and abs(value) < 2**53:
            values.append(value)
        else:
            raise ValueError(
                f"{path}, line {line:,}, column {column.name!r}: {cell[:40]!r} is not a whole number. "
                "Write it with digits only."
            )
    return pd.Series(values, index=column.index, name=column.name, dtype="Int64")
