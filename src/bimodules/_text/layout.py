"""Finding a table's separator, width and header from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, takewhile

from .numbers import MISSING, is_number

_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_PADDING = re.compile("[ \xa0]")


def split(line: str, separator: str, following: Iterable[str] = ()) -> list[str]:
    """Split a line into trimmed cells. A quoted cell may run on into the `following` lines.

    A space as `separator` stands for any run of white space.
    """
    if separator == " ":
        if '"' not in line:
            return line.split()
        return [bare or quoted.replace('""', '"').strip() for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        cells = line.split(separator)
        return [cell.strip() for cell in cells] if _PADDING.search(line) else cells
    lines = chain([re.sub(f'" +(?={separator}|$)', '"', line)], ("\n" + more for more in following))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    return [cell.strip() for cell in next(reader)]


def _widths(lines: Sequence[str], separator: str) -> list[int]:
    widths = []
    for line in lines:
        try:
            widths.append(len(split(line, separator)))
        except csv.Error:
            widths.append(0)
    return widths


def _commonest(widths: Sequence[int]) -> int:
    """Among equally common widths the last wins, since titles come first."""
    return Counter(reversed(widths)).most_common(1)[0][0]


def find_separator(lines: Sequence[str]) -> str:
    """Choose the separator that gives the most lines the same number of cells."""
    lines = [line for line in lines if not line.startswith("#")] or lines
    if 2 * sum("\t" in line.strip() for line in lines) > len(lines):
        return "\t"

    def agreement(separator: str) -> int:
        widths = _widths(lines, separator)
        width = _commonest(widths)
        if width < 2:
            return 0
        first = widths.index(width)
        # Cells such as "1," show that the spaces only pad another separator.
        if separator == " " and all(word[-1] in ",;" for line in lines[-2:] for word in line.split()[:-1]):
            return 0
        return widths.count(width) + (first > 0 and widths[first - 1] == width - 1)

    return max("\t;, ", key=agreement)


def used_columns(rows: Sequence[list[str]]) -> range:
    """Return the columns in use, without the empty ones that spreadsheets leave on either side."""
    rows = [row for row in rows if not row[0].startswith("#") or sum(map(bool, row)) > 1] or rows
    width = _commonest([len(row) for row in rows])
    full = [row for row in rows if len(row) >= width and sum(map(bool, row)) > 1] or rows
    first = min(next(i for i, cell in enumerate(row) if cell) for row in full)
    while width > first + 1 and not any(row[width - 1] for row in rows if len(row) >= width):
        width -= 1
    return range(first, width)


def _heads_numbers(rows: Sequence[list[str]], width: int) -> bool:
    """Tell whether the first row holds distinct names, and a column has numbers only below its name."""
    head, below = rows[0][:width], [row for row in rows[1:] if len(row) >= width]
    names = [cell for cell in head[1:] if cell]
    if len(head) < width or not below or len(set(names)) < width - 1:
        return False
    return any(
        head[i] not in MISSING and not is_number(head[i]) and all(is_number(row[i]) for row in below)
        for i in range(1, width)
    )


def count_titles(rows: Sequence[list[str]], columns: range, separator: str, *, header: bool) -> int:
    """Count the titles and comments above the table."""
    titles = (_is_title(rows, i, columns, separator, header) for i in range(len(rows) - 1))
    return sum(takewhile(bool, titles))


def _is_title(rows: Sequence[list[str]], i: int, columns: range, separator: str, header: bool) -> bool:
    row, below, width = rows[i], rows[i + 1 :], columns.stop
    filled, above_header = sum(map(bool, row)), header and _heads_numbers(below, width)
    if row[0].startswith("#"):
        # Below a header that starts with "#" may be a row that is commented out, or has a faulty cell.
        is_above = (above_header or below[0][0].startswith("#")) and not _heads_numbers(rows[i:], width)
        return not header or filled < len(columns) or is_above
    if len(columns) == 1:
        return False
    if header and len(row) == filled == width - 1:  # as long as a header from R
        return above_header or (filled == 1 and len(rows) > 2 and not _is_data(below))
    if separator == " ":
        return len(row) != width
    # A longer line that does not fit is a faulty header, which must not be passed over.
    sparse = filled <= max(1, len(columns) // 2) and not any(row[width - 1 :])
    return sparse or (len(row) != width and above_header and filled <= 3)


def _is_data(rows: Sequence[list[str]]) -> bool:
    """Tell a table's first row from its header, where only one word stands above it."""
    last = rows[0][-1]
    return is_number(last) or last in MISSING or any(row[-1] == last for row in rows[1:])
