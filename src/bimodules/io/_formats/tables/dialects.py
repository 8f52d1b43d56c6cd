"""Tables whose format says which columns come before the values: PLINK's, GCT and phenotype BED."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile
from typing import Literal

from ...._messages import logger, quote, warn
from ...._text import MISSING, FilePath, Table, existing_file, numbered_lines
from ...._text.columns import has_role
from ...._text.numbers import is_number

_PEDIGREE = ["PAT", "MAT", "SEX", "PHENOTYPE"]
# What PLINK 1.9 writes or reads with no header, and what it calls the columns.
_HEADLESS = {".eigenvec": "PC", ".cov": "COV", ".covar": "COV", ".qcovar": "COV"}
_HEADLESS |= dict.fromkeys((".phe", ".phen", ".pheno"), "PHENO")
_GCT_START = re.compile(r"#1\.[23] (\d+) (\d+)(?: (\d+) (\d+))?")


@dataclass
class Dialect:
    """Which of a table's columns name a row, and where its values begin."""

    format: Literal["plain", "PLINK", "GCT", "BED"] = "plain"
    name_columns: tuple[int, ...] = (0,)
    """One column, or a family and an individual, or a chromosome, a start and an end."""
    first_value: int = 1
    first_note: int = 0
    """Columns before this one, such as row numbers, say nothing about a row."""
    n_metadata_rows: int = 0
    n_rows: int | None = None

    def name(self, cells: Sequence[str]) -> str:
        """Return the name of a row."""
        pattern = ("{}", "{}_{}", "{}:{}-{}")[len(self.name_columns) - 1]
        return pattern.format(*(cells[i] for i in self.name_columns))


def open_table(path: FilePath) -> tuple[Table, Dialect]:
    """Open a table, and tell its format by its first lines."""
    top = list(islice(numbered_lines(existing_file(path)), 2))
    if gct := _GCT_START.fullmatch(
        " ".join(re.findall(r'[^\s,;"]+', " ".join(line[:200] for _, line in top)))
    ):
        table = Table(path, first_line=top[1][0] + 1)
        return table, _gct(table, *(int(number) for number in gct.groups() if number))
    table = Table(path)
    if stem := _headless_plink(table):
        table = Table(path, header=False)
        table.header = ["FID", "IID", *(f"{stem}{i}" for i in range(1, len(table.header) - 1))]
        logger.info(f"{table.path.name} has no header. Reading it as PLINK's {quote(table.header, 4)}.")
    header = table.header
    if "IID" in (upper := [name.upper() for name in header[:2]]) and upper[0] in ("FID", "IID"):
        return table, _plink(table, upper.index("IID"))
    if len(header) > 4 and has_role(header[0], "bed_chrom") and has_role(header[1], "bed_start"):
        return table, _bed(table)
    return table, Dialect()


def first_columns(table: Table, limit: int) -> list[tuple[str, ...]]:
    """Return the first cells of the first columns."""
    return list(zip(*(cells[:limit] for _, cells in islice(table.rows(), 60)), strict=True))


def is_text(cells: Sequence[str]) -> bool:
    """Tell whether these cells hold words, and no number."""
    return not any(map(is_number, cells)) and not MISSING.issuperset(cells)


def could_be_ids(cells: Sequence[str]) -> bool:
    """Tell whether these cells are all different, and none is a number with a sign or a fraction."""
    return len(set(cells)) == len(cells) and all(
        cell.removesuffix(".0").isdecimal() or not is_number(cell) for cell in cells
    )


def is_label(name: str) -> bool:
    """Tell whether a column of this name holds the names of samples or of features."""
    return has_role(name, "sample", "subject", "feature", "id")


def _headless_plink(table: Table) -> str | None:
    first = table.header
    if (
        len(first) < 3
        or not first[0]
        or any(has_role(name, "symbol") or is_label(name) for name in first[:2])
    ):
        return None
    stem = next(filter(None, (_HEADLESS.get(suffix.lower()) for suffix in table.path.suffixes[-2:])), None)
    if stem and all(is_number(cell) or cell in MISSING for cell in first[2:]):
        return stem
    # Where there are no families, PLINK's users repeat the id or write 0.
    rows = [first, *zip(*first_columns(table, 2), strict=True)]
    return (stem or "V") if all(row[0] in ("0", row[1]) for row in rows) else None


def _plink(table: Table, iid: int) -> Dialect:
    after = table.header[iid + 1 :]
    n_more = 4 if after[:4] == _PEDIGREE else len(list(takewhile(("SID", "PAT", "MAT").__contains__, after)))
    return Dialect("PLINK", (iid,), iid + 1 + n_more)


def _gct(table: Table, n_rows: int, n_samples: int, n_notes: int = 1, n_metadata_rows: int = 0) -> Dialect:
    if (n_found := len(table.header) - 1 - n_notes) != n_samples:
        warn(
            f"{table.path.name} declares {n_samples:,} samples, but has {n_found:,}. Check that it is whole."
        )
    row = next(islice(table.rows(), n_metadata_rows, None), (0, [""]))[1]
    # GTEx numbers the rows under "id".
    name = int(row[0].isdecimal() and n_notes > 0 and table.header[1] in ("Name", "NAME"))
    return Dialect("GCT", (name,), 1 + n_notes, name, n_metadata_rows, n_rows)


def _bed(table: Table) -> Dialect:
    header, columns = table.header, first_columns(table, min(8, len(table.header) - 1))
    strands = [
        i
        for i, cells in enumerate(columns[3:], 3)
        if has_role(header[i], "strand") or (is_text(cells) and set(cells) <= set("+-."))
    ]
    name = 4 if strands[:1] == [3] else 3
    if name < len(columns) and (
        is_label(header[name]) or has_role(header[name], "name") or is_text(columns[name])
        or could_be_ids(columns[name])
    ):  # fmt: skip
        dialect = Dialect("BED", (name,), max([name, *strands[:1]]) + 1)
    else:
        dialect = Dialect("BED", (0, 1, 2), max([2, *strands[:1]]) + 1)
    header[:3] = ["chrom", "start", "end"]
    if strands:
        header[strands[0]] = "strand"
    return dialect
