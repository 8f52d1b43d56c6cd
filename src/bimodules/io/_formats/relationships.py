"""Files that say how samples are related, or how much each weighs."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..._messages import count, quote
from ..._text import MISSING, FilePath, NumberParser, Table, existing_file
from ..._text.columns import has_role
from ..._text.numbers import is_number
from .grm import find_grm, read_grm
from .memory import check_fits
from .samples import check_samples

_FILE_ENDING = re.compile(r"(?i).*\.(txt|tsv|csv|gz|bin|rel|grm|sp|id|king|kin0)")


def related_argument(text: str | None) -> str | pd.DataFrame | pd.Series | None:
    """Read the file that a command line names as `related`. A keyword or a column's name passes through."""
    if text is None or text == "genotypes" or not (_is_path(text) or find_grm(Path(text))):
        return text
    return read_related(text)


def weights_argument(text: str | None) -> str | pd.Series | None:
    """Read the file that a command line names as `sample_weights`. Anything else passes through."""
    return text if text is None or text == "auto" or not _is_path(text) else read_sample_weights(text)


def _is_path(text: str) -> bool:
    return Path(text).is_file() or os.sep in text or "/" in text or bool(_FILE_ENDING.fullmatch(text))


def read_related(path: FilePath) -> pd.DataFrame | pd.Series:
    """Read a matrix from PLINK or GCTA, a square table labelled by sample, or a table of sample and group."""
    if grm := find_grm(Path(path).expanduser()):
        return read_grm(*grm)
    if re.search(r"\.(king|kin0|genome|mibs|mdist)(\.\w+)?$", existing_file(path).name):
        raise ValueError(
            f"{path} holds pairwise estimates, which do not make a covariance matrix. Write one with plink2 "
            "--make-rel or --make-grm-bin."
        )
    table = Table(path)
    if (columns := _name_and_value(table)) is None:
        return _square(table)
    # An id that is no sample does no harm, so a first line that may be no header is kept.
    name = table.header[columns[0]]
    _, names, groups = _cells(
        table, columns, with_header=bool(name) and not has_role(name, "sample", "subject")
    )
    return pd.Series([None if group in MISSING else group for group in groups], index=names, dtype=object)


def read_sample_weights(path: FilePath) -> pd.Series:
    """Read a table of sample and weight."""
    table = Table(path)
    if (columns := _name_and_value(table)) is None:
        raise ValueError(
            f"{table.path} must have two columns, sample and weight, and has {len(table.header):,}: "
            f"{quote(table.header)}."
        )
    lines, names, cells = _cells(table, columns, with_header=is_number(table.header[columns[1]]))
    parse = NumberParser(table.path, table.separator)
    weights = [parse([cell], line, ["weight"])[0] for line, cell in zip(lines, cells, strict=True)]
    parse.finish()
    return pd.Series(weights, index=names, dtype=np.float64)


def _name_and_value(table: Table) -> tuple[int, int] | None:
    """Find the two columns of a table with one value a sample, after any family id or row number."""
    header = table.header
    if len(header) == 3 and (
        header[0].upper() == "FID" or not header[0] or has_role(header[0], "row_number")
    ):
        return 1, 2
    if len(header) != 2:
        return None
    # Beside cells, a column "sample" holds their groups, and then it repeats.
    is_second = has_role(header[1], "sample") and pd.Index([cells[1] for _, cells in table.rows()]).is_unique
    return (1, 0) if is_second else (0, 1)


def _cells(
    table: Table, columns: tuple[int, int], *, with_header: bool
) -> tuple[list[int], pd.Index, list[str]]:
    rows = [(table.header_line, table.header)] * with_header + list(table.rows())
    names, values = ([cells[column] for _, cells in rows] for column in columns)
    check_samples(names, table.path)
    return [line for line, _ in rows], pd.Index(names, dtype=object), values


def _square(table: Table) -> pd.DataFrame:
    path, columns = table.path, table.header[1:]
    check_fits(path, len(columns), len(columns), np.float64)
    parse, names, rows = NumberParser(path, table.separator), [], []
    first = next(table.rows(), None)
    if first is None or first[1][0] not in columns:
        raise ValueError(
            f"{path} is neither a table of sample and group, which has two columns, nor a matrix with the "
            f"same sample names on its rows and columns. Its first line has {quote(table.header)}. For a "
            "matrix from PLINK or GCTA, keep its name (.rel, .rel.bin, .grm.bin, .grm.gz) and the .id file "
            "beside it."
        )
    for line, cells in table.rows():
        names.append(cells[0])
        rows.append(parse(cells[1:], line, columns))
    parse.finish()
    for labels in (names, columns):
        check_samples(labels, path)
    if alone := sorted(set(names) ^ set(columns)):
        raise ValueError(
            f"{path} has {count(len(names), 'row')} and {count(len(columns), 'column')}, and {quote(alone)} "
            "on one side only. Give both the same samples, and check that the file is whole."
        )
    return pd.DataFrame(np.array(rows), pd.Index(names, dtype=object), pd.Index(columns, dtype=object))
