"""Delimited tables as cells of text."""

import csv
import re
from collections.abc import Generator, Iterator, Sequence
from itertools import chain, dropwhile, islice

import pandas as pd

from .._messages import count, logger, quote
from .layout import count_titles, find_separator, split, used_columns
from .lines import FilePath, existing_file, numbered_lines, warn_if_unended

# Enough to outnumber any titles above a table.
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 1_000_000
_EMPTY_ROW = re.compile(r'[\s,;"]*')
_PREAMBLE = re.compile(r"##|(track|browser) \w+[= ]")
_EXCEL_HINT = re.compile(r'"?sep=([\t,;|])"?[\t,;]*')


class Table:
    """A table whose layout is known, and whose rows can be read any number of times.

    Titles, comments, empty rows and empty outer columns are passed over, and cells are trimmed. `header` has
    one name a column: ``""`` is put first where R left it one short, and a leading ``#`` is taken off. With
    ``header=False`` the names are ``"0"``, ``"1"``, .... A row that starts with ``#`` is a comment, unless
    all rows below a header do.
    """

    def __init__(
        self, path: FilePath, *, header: bool = True, separator: str | None = None, first_line: int = 1
    ) -> None:
        self.path = existing_file(path)
        self._has_header, self._first_line = header, first_line
        self._hash_is_comment, self._was_read = not header, False
        lines = self._sample()
        if hint := _EXCEL_HINT.fullmatch(lines[0][1]):
            separator, self._first_line = hint[1], lines[0][0] + 1
            lines = self._sample()
        self.separator: str = separator or find_separator([line for _, line in lines])

        sample = []
        for number, cells in self._split_lines(self._lines(), []):
            sample.append((number, cells))
            if number >= lines[-1][0]:
                break
        if not sample:
            raise ValueError(f"{self.path} holds no table: it is empty.")
        rows = [cells for _, cells in sample]
        self._columns = used_columns(rows)
        n_titles = count_titles(rows, self._columns, self.separator, header=header)
        if n_titles:
            logger.debug(f"{self.path}: passed over {count(n_titles, 'line')} above the table")
        self._first_line, names = sample[n_titles]
        self.header_line: int = self._first_line
        self.header: list[str] = [str(i) for i in range(len(self._columns))]
        if header:
            self.header = self._read_header(names)
            self._first_line += 1 + sum(name.count("\n") for name in names)
            self._hash_is_comment = not all(row[0].startswith("#") for row in rows[n_titles + 1 :])

    def _read_header(self, names: list[str]) -> list[str]:
        first, width = self._columns.start, self._columns.stop
        if names[0] == "#" and len(names) > width:
            names = names[1:]
        if len(names) == width - 1:
            names = ["", *names]
        if len(names) < width or any(names[width:]):
            raise ValueError(
                f"{self.path}, line {self.header_line:,}: the header has {count(len(names), 'field')} "
                f"({quote(names)}), but the rows below it have {width:,}. Give each column one name, quote "
                "names that hold the separator, and check that the file is whole."
            )
        return [names[first].lstrip("# "), *names[first + 1 : width]]

    def _lines(self) -> Iterator[tuple[int, str]]:
        return dropwhile(
            lambda entry: entry[0] < self._first_line or _PREAMBLE.match(entry[1]), numbered_lines(self.path)
        )

    def _sample(self) -> list[tuple[int, str]]:
        lines, size = [], 0
        for number, line in self._lines():
            if not _EMPTY_ROW.fullmatch(line):
                lines.append((number, line))
                size += len(line)
            if len(lines) >= _SAMPLE_LINES or (size > _SAMPLE_CHARACTERS and len(lines) >= 8):
                break
        if not lines:
            raise ValueError(f"{self.path} holds no table: it is empty.")
        return lines

    def _split_lines(
        self, lines: Iterator[tuple[int, str]], comments: list[str]
    ) -> Iterator[tuple[int, list[str]]]:
        for number, line in lines:
            if line.startswith("#") and (self._hash_is_comment or self.separator not in line):
                comments.append(line[:30])
                continue
            try:
                cells = split(line, self.separator, (more for _, more in lines))
            except csv.Error:
                raise ValueError(
                    f"{self.path}, line {number:,}: a quotation mark is not closed at the end of its cell. "
                    "Close it, or take it out."
                ) from None
            if any(cells):
                yield number, cells

    def rows(self) -> Generator[tuple[int, list[str]], None, None]:
        """Yield each row below the header with its line number. One of another width raises an error."""
        return self._rows(self._lines())

    def blocks(
        self, columns: Sequence[int], n_rows: int
    ) -> Iterator[tuple[Sequence[int], list[Sequence[str]]]]:
        """Yield some columns of `rows` in blocks, with their line numbers. This suits a long file."""
        lines = self._lines()
        while block := list(islice(lines, n_rows)):
            numbers, texts = zip(*block, strict=True)
            if (cells := self._split_at_once(texts)) is None:
                break
            yield numbers, [list(map(str.strip, cells[i :: len(self.header) + 1])) for i in columns]
        rows = self._rows(chain(block, lines))
        while picked := [(number, *(row[i] for i in columns)) for number, row in islice(rows, n_rows)]:
            numbers, *by_column = zip(*picked, strict=True)
            yield numbers, [*by_column]

    def _split_at_once(self, lines: Sequence[str]) -> list[str] | None:
        """Return all cells, with a zero byte between rows, unless a line needs care or has another width."""
        separator, width = self.separator, len(self.header)
        text = f"{separator}\0{separator}".join(lines)
        if '"' in text or any(line[0] == "#" or not line.strip(f"{separator} \xa0") for line in lines):
            return None
        cells = text.split(None if separator == " " else separator)
        is_even = len(cells) + 1 == len(lines) * (width + 1) and {*cells[width :: width + 1]} <= {"\0"}
        return cells if is_even and not self._columns.start else None

    def _rows(self, lines: Iterator[tuple[int, str]]) -> Generator[tuple[int, list[str]], None, None]:
        first, width = self._columns.start, self._columns.stop
        comments: list[str] = []
        for number, cells in self._split_lines(lines, comments):
            if len(cells) != width or first:
                if len(cells) < width or any(cells[width:]) or any(cells[:first]):
                    if cells[0].startswith("#"):
                        continue
                    raise ValueError(
                        f"{self.path}, line {number:,} has {count(len(cells), 'field')} ({quote(cells)}), "
                        f"but the table has {width:,}. The file may be cut short, or a cell may hold the "
                        "separator."
                    )
                cells = cells[first:width]
            yield number, cells
        if not self._was_read:
            self._was_read = True
            warn_if_unended(self.path)
            if comments and self._has_header:
                logger.info(
                    f"Left out {count(len(comments), 'line')} of {self.path.name} as comments: "
                    f"{quote(comments)}. Quote a name that starts with '#' to keep its row."
                )


def read_cells(path: FilePath, *, header: bool = True, separator: str | None = None) -> pd.DataFrame:
    """Read a whole `Table` as text, indexed by line number. No cell is turned into a number or into NaN."""
    table = Table(path, header=header, separator=separator)
    rows = dict(table.rows())
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=table.header, dtype=object)
