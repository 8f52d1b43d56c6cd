"""The one reader of tables that have samples along one side and features or covariates along the other."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from itertools import islice
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from ...._advice import argument
from ...._messages import count, logger, quote, warn
from ...._text import FilePath, NumberParser
from ...._text.columns import has_role
from ...._text.numbers import is_number
from ..memory import GrowingMatrix, block_rows, check_fits, estimate_rows
from .dialects import Dialect, first_columns, is_label, is_text, open_table
from .naming import find_name_column, is_blank

Orientation = Literal["rows", "columns"]

_FEATURE_NAME = re.compile(
    r"(?i)rs\d+|ENS[A-Z]*\d{6}.*|(chr)?\w{1,2}[:_]\d+[:_][ACGT]+[:_][ACGT]+|age|sex|gender|batch"
    r"|(.*[\W_]|geno|expr)?(pc|peer|inferredcov|factor)[ _.]?\d+"
)
# Columns that describe a row, which programs put between its name and its values.
_NOTES = ("chrom", "start", "end", "position", "position_Mb", "strand", "id", "symbol", "name", "note")
# htseq-count and STAR list the reads that belong to no gene among the genes. R puts an X before "__".
_UNASSIGNED = re.compile(
    r"(X?__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    r"|N_(unmapped|multimapping|noFeature|ambiguous)"
)
_SUMMARY = re.compile(r"(?i)(grand )?total|sum|mean|average")
_PLINK_MISSING = -9


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    name: str
    leading: list[str]
    values: list[str]


class LabelledTable:
    """A table with names in its header and in one of its columns, and values in the rest."""

    def __init__(
        self,
        path: FilePath,
        decimal: str | None = None,
        *,
        name_column: str | None = None,
        missing_code: float | None = None,
    ) -> None:
        self.table, self.dialect = open_table(path)
        self.path, header = self.table.path, self.table.header
        if header[:5] == ["CHROM", "POS", "ID", "REF", "ALT"]:
            raise ValueError(f"{self.path} is a VCF, which holds genotypes. Check the order of the files.")
        self.parser = NumberParser(self.path, self.table.separator, decimal)
        self.missing_code = missing_code
        if missing_code is None and self.dialect.format == "PLINK":
            self.missing_code = _PLINK_MISSING
        self.holds_letters = False
        self._left_out: list[int] = []
        self._is_named = name_column is not None or self.dialect.format != "plain"
        self._check_header()
        if name_column is not None:
            if name_column not in header:
                raise KeyError(f"{self.path} has no column {name_column!r}. It has {quote(header, 12)}.")
            self._name_rows_by(header.index(name_column))

    def _check_header(self) -> None:
        header, first_row = self.table.header, next(self.table.rows(), None)
        if len(header) <= self.first_value or first_row is None:
            raise ValueError(
                f"{self.path} holds no table of values: its first line, {quote(header)}, has "
                f"{'no rows below it' if first_row is None else 'no tab, comma, semicolon or space'}."
            )
        # Ids may be whole numbers, but not beside the name of a gene.
        numbers = header[1 if is_label(header[0]) or is_number(header[1]) else 2 :]
        is_row = _FEATURE_NAME.fullmatch(header[0]) or _UNASSIGNED.fullmatch(header[0])
        if numbers and all(map(is_number, numbers)) and (is_row or set("".join(numbers)) & set(".,")):
            raise ValueError(
                f"{self.path}, line {self.table.header_line:,}: expected a header with names, but found the "
                f"numbers {quote(numbers)}. Add a header, with the same separator as the rows. In a table "
                "for PLINK it starts with FID and IID."
            )

    def _name_rows_by(self, column: int) -> None:
        """Take the names from this column. Row numbers and other ids before it are then no values."""
        header, old = self.table.header, self.dialect
        self.__dict__.pop("row_names", None)
        if old.format != "plain":
            old.name_columns = (column,)
        else:
            n_before = int(column > 0 and (is_blank(header[0]) or is_label(header[0])))
            self.dialect = Dialect("plain", (column,), n_before, int(is_blank(header[0])))
        if column == self.first_value:
            self.dialect.first_value += 1
        self._left_out = [column] if column >= self.first_value else []

    def _skip_notes(self, samples: Collection[str], named: Collection[str | None]) -> None:
        """Take leading columns such as ``chr`` and ``Description`` for notes, not for samples."""
        header, first = self.table.header, self.first_value
        columns = first_columns(self.table, 50)
        has_numbers = not self.holds_letters and not all(map(is_text, columns[first:]))
        has_chrom = any(has_role(name, "chrom") for name in header[: len(columns)])
        for name, cells in zip(header[first:-1], columns[first:], strict=False):
            # BP and MB may be a sample's initials.
            is_note = has_role(name, *_NOTES) and (has_chrom or len(name) > 2)
            is_note = is_note or (has_numbers and is_text(cells) and not cells[0].startswith("#"))
            if not (name in named or self.first_value in self._left_out or (is_note and name not in samples)):
                break
            self.dialect.first_value += 1
        self._left_out = [i for i in self._left_out if i >= self.first_value]
        if notes := header[first : self.first_value]:
            logger.info(
                f"The columns {quote(notes, 8)} of {self.path.name} describe features, and are no samples."
            )

    def _skip_unassigned_columns(self) -> None:
        header = self.table.header
        if found := [i for i in range(self.first_value, len(header)) if _UNASSIGNED.fullmatch(header[i])]:
            self._left_out = sorted({*self._left_out, *found})
            logger.info(f"Left out {quote((header[i] for i in found), 5)} of {self.path.name}: not features.")

    @property
    def first_value(self) -> int:
        """The first column that holds values."""
        return self.dialect.first_value

    def _values_of(self, cells: list[str]) -> list[str]:
        values = cells[self.first_value :]
        for column in reversed(self._left_out):
            del values[column - self.first_value]
        return values

    @property
    def column_names(self) -> list[str]:
        """The names above the values."""
        return self._values_of(self.table.header)

    @cached_property
    def row_names(self) -> list[str]:
        """The names beside the values. Finding them takes a pass over the file."""
        self.check_fits(np.int8)
        dialect, last = self.dialect, max(self.dialect.name_columns) + 1
        rows = [cells[:last] for _, cells in islice(self.table.rows(), dialect.n_metadata_rows, None)]
        if (
            dialect.format == "PLINK"
            and dialect.name_columns == (1,)
            and len({r[1] for r in rows}) < len(rows)
        ):
            dialect.name_columns = (0, 1)
        return [name for name in map(dialect.name, rows) if not _UNASSIGNED.fullmatch(name)]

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
        *,
        notes: Collection[str | None] | None = None,
    ) -> Orientation:
        """Settle which column names the rows, and tell where the samples are.

        That goes as the user says, by the format, by known names, or by the table's labels. With `notes`,
        columns that describe features may come before the samples: those named there, and the usual ones.
        """
        if samples_in not in (None, "rows", "columns"):
            raise ValueError(f"samples_in must be 'rows' or 'columns', not {samples_in!r}.")
        known = set(samples)
        if not self._is_named and (column := find_name_column(self.table, known)):
            self._name_rows_by(column)
        side: Orientation | None = "columns" if self.dialect.format == "BED" else samples_in
        if self.dialect.format == "PLINK" and self.row_names:  # which settles what they are named by
            side = side or "rows"
        side = side or self._side_with(known)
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
                    f"Pass {argument('samples_in', 'columns')} to confirm this, or "
                    f"{argument('samples_in', 'rows')}."
                )
        logger.debug(f"The samples of {self.path.name} are its {side}.")
        if side == "rows":
            self._skip_unassigned_columns()
        elif notes is not None:
            self._skip_notes(known, notes)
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
        corner = self.table.header[self.dialect.name_columns[-1]]
        if self.dialect.format == "GCT" or has_role(corner, "feature"):
            return "columns"
        # QTLtools writes SampleID in the corner above covariates, so the names come before such a corner.
        in_header, in_rows = (
            any(map(_FEATURE_NAME.fullmatch, names[:1000])) for names in (self.column_names, self.row_names)
        )
        if in_header != in_rows:
            return "rows" if in_header else "columns"
        return "rows" if has_role(corner, "sample", "subject") and corner != "SampleID" else None

    def named_rows(self) -> Iterator[Row]:
        """Yield the rows of values, and refuse one whose name is empty or is that of an earlier one."""
        lines: dict[str, int] = {}
        name, rows = "", self.table.rows()
        others = [cells[0] for _, cells in islice(rows, self.dialect.n_metadata_rows)]
        for line, cells in rows:
            name = self.dialect.name(cells)
            if not name:
                raise ValueError(f"{self.path}, line {line:,} has values but no name. Name it, or remove it.")
            if lines.setdefault(name, line) != line:
                raise ValueError(
                    f"{self.path}: lines {lines[name]:,} and {line:,} both have the name {name!r}. "
                    "Give each row its own name, in the first column."
                )
            if _UNASSIGNED.fullmatch(name):
                others.append(name)
            else:
                yield Row(line, name, cells[: self.first_value], self._values_of(cells))
        if others:
            logger.info(f"Left out {quote(others, 5)} of {self.path.name}: not features.")
        if self.dialect.n_rows not in (None, len(lines)):
            warn(
                f"{self.path.name} declares {count(self.dialect.n_rows or 0, 'row')}, but has "
                f"{len(lines):,}. Check that it is whole."
            )
        if _SUMMARY.fullmatch(name):
            warn(f"The last row of {self.path.name} is named {name!r}. If it sums up the others, remove it.")

    def check_column_names(self) -> None:
        """Refuse a header in which a name is empty or repeated."""
        names = pd.Index(self.column_names, dtype=object)
        if "" in names:
            column = self.table.header.index("", self.first_value) + 1
            raise ValueError(f"{self.path}: column {column:,} has no name.")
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
    ) -> tuple[NDArray[Any], list[str], pd.DataFrame]:
        """Return the values of these rows and columns, the rows' names, and their leading cells by line."""
        self.check_column_names()
        names, code = self.column_names, self.missing_code if missing_code is None else missing_code
        width = len(names) if columns is None else len(columns)
        if rows is None:
            self.check_fits(dtype, width)
        matrix, block = GrowingMatrix(self.path, width, dtype), []
        row_names, leading, n_coded = [], {}, 0
        for row in self.named_rows():
            if rows is not None and row.name not in rows:
                continue
            values = self._parse(row, names)
            values = values if columns is None else values[columns]
            if code is not None:
                n_coded += int((coded := values == code).sum())
                values = np.where(coded, np.nan, values)
            block.append(values)
            row_names.append(row.name)
            leading[row.line] = row.leading
            if len(block) == block_rows(8 * width):
                matrix.append(np.array(block))
                block.clear()
        matrix.append(np.array(block).reshape(len(block), width))
        self.parser.finish()
        if n_coded:
            logger.info(f"Took {code:g} for missing in {count(n_coded, 'cell')} of {self.path.name}.")
        header = self.table.header[: self.first_value]
        return matrix.finish(), row_names, pd.DataFrame(list(leading.values()), list(leading), header, object)

    def _parse(self, row: Row, names: list[str]) -> NDArray[np.float64]:
        values = self.parser(row.values, row.line, names)
        if (infinite := np.isinf(values)).any():
            raise ValueError(
                f"{self.path}, line {row.line:,}, column {names[infinite.argmax()]!r}: the value is "
                "infinite. If it is the log of zero, add a constant before taking logs."
            )
        if not any(row.values) and " " in row.name:
            raise ValueError(
                f"{self.path}, line {row.line:,}: {row.name[:40]!r} has no values. "
                "If it is a note, remove it; if its values are missing, write NA."
            )
        return values
