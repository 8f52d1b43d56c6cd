"""Files that say how samples are related, or how much each weighs."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._messages import count, logger, quote
from ..._text import MISSING, FilePath, NumberParser, Table, existing_file
from ..._text.columns import find_columns, has_role
from ..._text.numbers import is_number
from .grm import find_grm, read_grm
from .kinship import read_square, sample_files
from .plink import read_families
from .samples import check_samples

_FILE_ENDING = re.compile(r"(?i).*\.(txt|tsv|csv|gz|bin|rel|grm|sp|id|king|kin0|kinf|fam|psam|clst)")
# PLINK's codes for a missing group, beside NA.
_NO_GROUP = MISSING | {"-9", "-9.0", "NONE"}


class _Column(NamedTuple):
    """The cells of one column by sample, and the line of each."""

    cells: pd.Series
    lines: list[int]


def named_files(text: str | None) -> list[Path]:
    """Return the files that `related` or `sample_weights` reads, or none for a keyword or a column's name."""
    if text is None or text in ("genotypes", "auto"):
        return []
    if grm := find_grm(path := Path(text).expanduser()):
        return [*grm, grm[1].with_suffix(".N.bin")]
    if path.is_file() or os.sep in text or "/" in text or _FILE_ENDING.fullmatch(text):
        return [existing_file(path), *sample_files(path)]
    return []


def related_argument(
    text: str | None, samples: Collection[str] = (), decimal: str | None = None, genotypes: Path | None = None
) -> str | pd.DataFrame | pd.Series | None:
    """Read the file that a command line names as `related`. A keyword or a column's name passes through."""
    return read_related(text, samples, decimal, genotypes) if text and named_files(text) else text


def weights_argument(
    text: str | None, samples: Collection[str] = (), decimal: str | None = None
) -> str | pd.Series | None:
    """Read the file that a command line names as `sample_weights`. Anything else passes through."""
    return read_sample_weights(text, samples, decimal) if text and named_files(text) else text


def read_related(
    path: FilePath, samples: Collection[str] = (), decimal: str | None = None, genotypes: Path | None = None
) -> pd.DataFrame | pd.Series:
    """Read a matrix from PLINK or GCTA, a square table, a .fam's families, or a table of sample and group.

    `samples` are those of the study, which tell the column of ids, and which part of a matrix to read.
    """
    if grm := find_grm(Path(path).expanduser()):
        return read_grm(*grm, samples)
    file = existing_file(path)
    if re.search(r"\.(king|kin0|genome|mibs|mdist)(\.\w+)?$", file.name):
        raise ValueError(
            f"{path} holds pairwise estimates, which do not make a covariance matrix. Write one with plink2 "
            "--make-rel or --make-grm-bin."
        )
    if file.suffix in (".fam", ".psam"):
        return _groups(read_families(file), file)
    table = Table(file)
    column = _by_sample(table, samples) or _by_role(table, samples, "group")
    return read_square(table, decimal, genotypes) if column is None else _groups(column.cells, file)


def _groups(cells: pd.Series, path: Path) -> pd.Series:
    missing = cells.isin(_NO_GROUP)
    if n_coded := int((missing & ~cells.isin(MISSING)).sum()):
        logger.info(f"Took -9 or NONE for missing in {count(n_coded, 'cell')} of {path.name}.")
    labels = cells[~missing].unique()
    if all(map(is_number, labels)):
        has_fractions = any(re.search(r"[.,]\d*[1-9]\d*$|[eE]-", label) for label in labels)
        if has_fractions or has_role(cells.name, "quantity"):
            raise ValueError(
                f"{path} must name groups, such as donors or families, and its column {cells.name!r} holds "
                f"{quote(labels)}. A measured quantity belongs in the covariates. If these are groups, start "
                "each with a letter."
            )
    if cells.name == "FID":  # PLINK's family 0 is no family.
        cells = cells.where(cells != "0", "0 " + cells.index.to_series())
    return cells.where(~missing, None).rename(None)


def read_sample_weights(
    path: FilePath, samples: Collection[str] = (), decimal: str | None = None
) -> pd.Series:
    """Read a table of sample and weight."""
    table = Table(path)
    if (column := _by_sample(table, samples) or _by_role(table, samples, "weight")) is None:
        raise ValueError(
            f"{table.path} must have two columns, sample and weight, or columns of those names. It has "
            f"{quote(table.header)}."
        )
    cells, lines = column
    if lines[0] == table.header_line and not is_number(cells.iloc[0]) and cells.iloc[0] not in MISSING:
        cells, lines = cells.iloc[1:], lines[1:]
    parse = NumberParser(table.path, table.separator)
    weights = [parse([cell], line, ["weight"])[0] for line, cell in zip(lines, cells, strict=True)]
    parse.finish(decimal)
    return pd.Series(weights, index=cells.index, dtype=np.float64)


def _by_sample(table: Table, samples: Collection[str]) -> _Column | None:
    """Read a table with one value a sample, in either order, after any family id or row number."""
    header, known = table.header, set(samples)
    if len(header) not in (2, 3):
        return None
    lines, rows = zip((table.header_line, header), *table.rows(), strict=True)
    columns = [list(cells) for cells in zip(*rows, strict=True)]
    candidates = dict(enumerate(columns))
    if len(header) == 3 and len(set(columns[1])) < len(rows):  # as the readers of genotypes name samples
        joined = [f"{family}_{person}" for family, person, _ in rows]
        candidates[1] = max(columns[1], joined, key=lambda names: len(known.intersection(names)))

    def fitness(i: int) -> tuple[int, bool, bool, bool]:
        names, is_second_of_three = candidates[i], len(header) == 3 and i == 1
        is_unique = len(set(names[1:])) == len(names) - 1
        return len(known.intersection(names)), is_unique, has_role(header[i], "sample"), is_second_of_three

    # Row numbers are no ids, even where the ids are numbers too.
    is_numbered = len(header) == 3 and (not header[0] or has_role(header[0], "row_number"))
    by = max(range(is_numbered, len(header)), key=fitness)
    if len(header) == 3 and (by == 0 or (by == 2 and not is_numbered) or has_role(header[0], "subject")):
        return None
    names, at = candidates[by], 1 - by if len(header) == 2 else 3 - by
    # An id that is no sample does no harm, so a first line that may be no header is kept.
    has_header = names[0] not in known and (
        not names[0] or has_role(names[0], "sample", "subject", "id") or len(known.intersection(names)) > 0
    )
    check_samples(names[has_header:], table.path)
    index = pd.Index(names[has_header:], dtype=object)
    cells = pd.Series(columns[at][has_header:], index, object, header[at] if has_header else str(at + 1))
    return _Column(cells, list(lines[has_header:]))


def _by_role(table: Table, samples: Collection[str], role: str) -> _Column | None:
    """Read a wider table, such as a sample sheet, if just one of its columns is named for this role."""
    if len(found := find_columns(table.header, role)) != 1 or table.header.count(found[0]) > 1:
        return None
    rows = dict(table.rows())
    columns = dict(zip(table.header, zip(*rows.values(), strict=True), strict=False))
    values = columns.pop(found[0], ())
    matches = {name: len(set(samples).intersection(cells)) for name, cells in columns.items()}
    if not any(matches.values()):
        return None
    names = list(columns[max(matches, key=matches.__getitem__)])
    check_samples(names, table.path)
    logger.info(f"Took each sample's {role} from the column {found[0]!r} of {table.path.name}.")
    return _Column(pd.Series(values, pd.Index(names, dtype=object), object, found[0]), list(rows))
