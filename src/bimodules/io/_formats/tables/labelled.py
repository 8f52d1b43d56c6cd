"""The one reader of tables that have samples along one side and features or covariates along the other."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from itertools import takewhile
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from ...._messages import logger, quote, warn
from ...._text import FilePath, NumberParser, Table
from ...._text.numbers import is_number
from ..memory import GrowingMatrix, block_rows, check_fits, estimate_rows

Orientation = Literal["rows", "columns"]

_FEATURE_CORNER = re.compile(
    r"(?i)(gene|snp|rs|variant|marker|feature|phenotype|probe|peak|transcript|protein|covariate|symbol)"
    r"s?[ _.]?(ids?|names?|symbol)?"
)
_SAMPLE_CORNER = re.compile(
    r"(?i)(sample|individual|subject|donor|patient|cell|barcode|strain|iid)s?[ _.]?(id|name)?"
)
_FEATURE_NAME = re.compile(
    r"(?i)rs\d+|ENS[A-Z]*\d{6}.*|(chr)?\w{1,2}[:_]\d+[:_][ACGT]+[:_][ACGT]+|age|sex|gender|batch"
    r"|(.*[\W_]|geno|expr)?(pc|peer|inferredcov|factor)[ _.]?\d+"
)
# Columns that describe a row, which programs put between its name and its values.
_ANNOTATION = re.compile(
    r"(?i)chr|chrom|chromosome|start|end|pos|position|strand|length|description|symbol"
    r"|gene[ _.]?(name|symbol)"
)
_PEDIGREE = ["PAT", "MAT", "SEX", "PHENOTYPE"]
_ID_COLUMN = re.compile(r"(?i)(sample|gene|snp)[ _.]?(id)?|i?id")
_SUMMARY = re.compile(r"(?i)(grand )?total|sum|mean|average")


def _is_label(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (_ID_COLUMN, _SAMPLE_CORNER, _FEATURE_CORNER))


def _leading_columns(header: list[str], first_row: list[str]) -> tuple[int, int]:
    """Return the column that names the rows, and the first that holds values."""
    if header[:2] == ["FID", "IID"]:
        return 1, 6 if header[2:6] == _PEDIGREE else 2
    # R and pandas write row numbers before a column of names, unless told not to.
    numbered = len(header) > 2 and header[0] == "" and first_row[0].isdecimal()
    return (1, 2) if numbered and _ID_COLUMN.fullmatch(header[1]) else (0, 1)


class LabelledTable:
    """A table with names in its header and in one of its first columns, and values in the rest."""

    def __init__(self, path: FilePath, decimal: str | None = None) -> None:
        self.table = Table(path)
        self.path, header = self.table.path, self.table.header
        if header[:5] == ["CHROM", "POS", "ID", "REF", "ALT"]:
            raise ValueError(f"{self.path} is a VCF, which holds genotypes. Check the order of the files.")
        self.parser = NumberParser(self.path, self.table.separator, decimal)
        first_row = next(self.table.rows(), None)
        self.name_column, self.first_value = _leading_columns(header, first_row[1] if first_row else [""])
        if len(header) <= self.first_value or first_row is None:
            raise ValueError(
                f"{self.path} holds no table of values: its first line, {quote(header)}, has "
                f"{'no rows below it' if first_row is None else 'no tab, comma, semicolon or space'}."
            )
        if all(is_number(name) for name in header[1:]) and any(set(name) & set(".,") for name in header[1:]):
            raise ValueError(
                f"{self.path}, line {self.table.header_line:,}: expected a header with names, but found the "
                f"numbers {quote(header[1:])}. Add a header, with the same separator as the rows."
            )

        if not _is_label(header[self.name_column]) and is_number(first_row[1][self.name_column]):
            for name in filter(_ID_COLUMN.fullmatch, self.column_names):
                raise ValueError(f"{self.path} must have its names first. Move the column {name!r} there.")

    def skip_annotation(self) -> None:
        """Take leading columns such as ``chr`` and ``Description`` for notes, not for samples."""
        self.first_value += len(list(takewhile(_ANNOTATION.fullmatch, self.column_names[:-1])))

    @property
    def column_names(self) -> list[str]:
        """The names above the values."""
        return self.table.header[self.first_value :]

    @cached_property
    def row_names(self) -> list[str]:
        """The names beside the values. Finding them takes a pass over the file."""
        self.check_fits(np.int8)
        return [cells[self.name_column] for _, cells in self.table.rows()]

    def all_names(self) -> list[str]:
        """Return the names on both sides, among which are the samples."""
        return self.column_names + self.row_names

    def check_fits(self, dtype: DTypeLike, width: int | None = None) -> None:
        """Refuse at once a file that is too large for memory."""
        check_fits(self.path, estimate_rows(self.path), width or len(self.column_names), dtype)

    def find_samples(
        self,
        samples_in: Orientation | None,
        samples: Collection[str],
        features: Callable[[], Collection[str]] = list,
    ) -> Orientation:
        """Tell where the samples are: as the user says, by known names, or by the table's labels."""
        if samples_in not in (None, "rows", "columns"):
            raise ValueError(f"samples_in must be 'rows' or 'columns', not {samples_in!r}.")
        side = samples_in or self._side_with(set(samples))
        if side is None and (with_features := self._side_with(set(features()))):
            side = "rows" if with_features == "columns" else "columns"
        side = side or self._by_labels()
        if side is None:
            side = "columns"
            # Where ids are known and none is here, the caller has an error to raise.
            if not samples:
                warn(
                    f"Nothing in {self.path.name} tells samples from features, so its columns "
                    f"({quote(self.column_names)}) are taken for the samples. "
                    "Pass samples_in='columns' to confirm this, or samples_in='rows'."
                )
        logger.debug(f"The samples of {self.path.name} are its {side}.")
        return side

    def _side_with(self, known: set[str]) -> Orientation | None:
        if not known:
            return None
        in_header = known.intersection(self.column_names)
        if 2 * len(in_header) > len(self.column_names) and not all(map(str.isdecimal, in_header)):
            return "columns"
        # As a share of the union, since row numbers 1, 2, 3, ... would hold every numeric id.
        across, down = (
            len(known.intersection(names)) / len(known.union(names))
            for names in (self.column_names, self.row_names)
        )
        return None if across == down else "columns" if across > down else "rows"

    def _by_labels(self) -> Orientation | None:
        corner = self.table.header[self.name_column]
        if _FEATURE_CORNER.fullmatch(corner):
            return "columns"
        # QTLtools writes SampleID in the corner above covariates, so the names come before such a corner.
        in_header, in_rows = (
            any(map(_FEATURE_NAME.fullmatch, names[:1000])) for names in (self.column_names, self.row_names)
        )
        if in_header != in_rows:
            return "rows" if in_header else "columns"
        return "rows" if _SAMPLE_CORNER.fullmatch(corner) and corner != "SampleID" else None

    def named_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the rows, and refuse one whose name is empty or is that of an earlier one."""
        lines: dict[str, int] = {}
        name = ""
        for line, cells in self.table.rows():
            name = cells[self.name_column]
            if not name:
                raise ValueError(f"{self.path}, line {line:,} has values but no name. Name it, or remove it.")
            if lines.setdefault(name, line) != line:
                raise ValueError(
                    f"{self.path}: lines {lines[name]:,} and {line:,} both have the name {name!r}. "
                    "Give each row its own name, in the first column."
                )
            yield line, cells
        if _SUMMARY.fullmatch(name):
            warn(f"The last row of {self.path.name} is named {name!r}. If it sums up the others, remove it.")

    def check_column_names(self) -> None:
        """Refuse a header in which a name is empty or repeated."""
        names = pd.Index(self.column_names, dtype=object)
        if "" in names:
            raise ValueError(f"{self.path}: column {self.table.header.index('', 1) + 1:,} has no name.")
        if not names.is_unique:
            raise ValueError(
                f"{self.path} has repeated column names: {quote(names[names.duplicated()].unique())}. Give "
                "each column its own name. If these are values and not names, the file lacks a header."
            )

    def read_numbers(
        self,
        dtype: DTypeLike,
        *,
        rows: Collection[str] | None = None,
        columns: NDArray[np.intp] | None = None,
        missing_code: float | None = None,
    ) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the values of these rows and columns, and the cells before the values, indexed by line."""
        self.check_column_names()
        names = self.column_names
        width = len(names) if columns is None else len(columns)
        if rows is None:
            self.check_fits(dtype, width)
        matrix, block, leading = GrowingMatrix(self.path, width, dtype), [], {}
        for line, cells in self.named_rows():
            if rows is not None and cells[self.name_column] not in rows:
                continue
            values = self.parser(cells[self.first_value :], line, names)
            if (infinite := np.isinf(values)).any():
                raise ValueError(
                    f"{self.path}, line {line:,}, column {names[infinite.argmax()]!r}: the value is "
                    "infinite. If it is the log of zero, add a constant before taking logs."
                )
            if not any(cells[self.first_value :]) and " " in cells[self.name_column]:
                raise ValueError(
                    f"{self.path}, line {line:,}: {cells[self.name_column][:40]!r} has no values. "
                    "If it is a note, remove it; if its values are missing, write NA."
                )
            if missing_code is not None:
                values[values == missing_code] = np.nan
            block.append(values if columns is None else values[columns])
            leading[line] = cells[: self.first_value]
            if len(block) == block_rows(8 * width):
                matrix.append(np.array(block))
                block.clear()
        matrix.append(np.array(block).reshape(len(block), width))
        self.parser.finish()
        header = self.table.header[: self.first_value]
        return matrix.finish(), pd.DataFrame(list(leading.values()), list(leading), header, dtype=object)
