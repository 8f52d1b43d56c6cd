"""A kinship as a square table of text, with sample names on both sides, on one, or in a .fam."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..._messages import count, logger, quote, warn
from ..._text import NumberParser, Table
from ..._text.numbers import is_number
from .memory import check_fits
from .plink import read_samples
from .samples import check_samples

_SAMPLE_FILES = (".fam", ".psam", ".tfam")


def sample_files(path: Path) -> list[Path]:
    """Return PLINK's files of samples that share a stem with this file, the longest stem first."""
    parts = path.name.split(".")
    stems = (".".join(parts[:n]) for n in range(len(parts), 0, -1))
    files = (path.parent / f"{stem}{ending}" for stem in stems for ending in _SAMPLE_FILES)
    return [file for file in files if file.is_file()]


def read_square(table: Table, decimal: str | None, genotypes: Path | None) -> pd.DataFrame:
    """Read the matrix. One with no names takes them from the .fam beside it, or that of the `genotypes`."""
    path, header = table.path, table.header
    check_fits(path, len(header), 2 * len(header), np.float64)
    first_cells = [cells[0] for _, cells in table.rows()]
    n_spare, has_header, has_row_names = len(header) - len(first_cells), True, True
    if first_cells and first_cells[0] in header[1:] and not is_number(header[0]):
        rows, columns = first_cells, header[1:]
    elif n_spare == 0 and all(map(is_number, first_cells)):
        rows, columns, has_row_names = header, header, False
    elif n_spare == 1 and all(map(is_number, header)):
        rows = columns = _names_from_fam(path, len(header), genotypes)
        has_header = has_row_names = False
    elif n_spare == 2 and all(map(is_number, header[1:])):
        rows = columns = [header[0], *first_cells]
        has_header = False
    else:
        raise ValueError(
            f"{path} is neither a table of sample and group, which has two columns, nor a matrix with the "
            f"same sample names on its rows and columns. Its first line has {quote(header)}. For a "
            "matrix from PLINK or GCTA, keep its name (.rel, .rel.bin, .grm.bin, .grm.gz) and the .id file "
            "beside it."
        )
    for labels in (rows, columns):
        check_samples(labels, path)
    if alone := sorted(set(rows) ^ set(columns)):
        raise ValueError(
            f"{path} has {count(len(rows), 'row')} and {count(len(columns), 'column')}, and {quote(alone)} "
            "on one side only. Give both the same samples, and check that the file is whole."
        )
    parse = NumberParser(path, table.separator)
    values = [] if has_header else [parse(header[has_row_names:], table.header_line, columns)]
    values += [parse(cells[has_row_names:], line, columns) for line, cells in table.rows()]
    parse.finish(decimal)
    return pd.DataFrame(np.array(values), pd.Index(rows, dtype=object), pd.Index(columns, dtype=object))


def _names_from_fam(path: Path, n: int, genotypes: Path | None) -> list[str]:
    """GEMMA and EMMAX write no names, and keep the order of the .fam that they read."""
    beside, unnamed = sample_files(path), f"{path} has no sample names"
    fam = next(iter(beside or (sample_files(genotypes) if genotypes else [])), None)
    if fam is None:
        raise ValueError(
            f"{unnamed}. Put the .fam that it was made from beside it, as "
            f"{path.name.partition('.')[0]}.fam, or add the names to its rows and columns."
        )
    if len(names := read_samples(fam)) != n:
        raise ValueError(
            f"{unnamed}, and its {count(n, 'row')} do not fit the {count(len(names), 'sample')} of {fam}. "
            f"Put the .fam that it was made from beside it, as {path.name.partition('.')[0]}.fam."
        )
    if beside:
        logger.info(f"{unnamed}, so they are taken from {fam}.")
    else:
        warn(f"{unnamed}, so they are taken from {fam}. That is right only if it was made from that file.")
    return names
