"""Positions from a GTF, GFF3, BED or table, matched to the user's features."""

from collections.abc import Mapping
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from .._messages import quote
from .._text import FilePath, Table, existing_file, numbered_lines, read_cells
from . import gff
from .identifiers import as_text, match, name_columns, report_matches
from .positions import COLUMNS, find_positions, from_columns, position_columns


def look_up(
    features: pd.DataFrame, source: FilePath | pd.DataFrame, columns: Mapping[str, str] | None = None
) -> pd.DataFrame:
    """Return the position of each feature. Each column of `features` is one way to name them."""
    positions, names = read_positions(source, columns)
    known = positions["chrom"].notna().to_numpy()
    # Rows that give the same place are the same gene, whatever else they say.
    places = positions[known].groupby(COLUMNS, observed=True, dropna=False, sort=False).ngroup().to_numpy()
    texts = [as_text(name[known]) for name in names]
    # GENCODE lists a pseudoautosomal gene again on Y. Only its full id means that copy.
    marked = [text.str.endswith("_PAR_Y", na=False).to_numpy(dtype=bool) for text in texts]
    is_copy = np.any(marked, axis=0)
    keys = [
        pd.Series(places, index=pd.Index(text, dtype=object))[full_id | ~is_copy]
        for text, full_id in zip(texts, marked, strict=True)
    ]
    found = match(features, keys)
    examples = [name for key in keys for name in key.index.dropna()[:1]]
    report_matches(features, found, examples, _label(source))
    distinct = positions[known].drop_duplicates().reset_index(drop=True)
    return distinct.reindex(found.gene).set_axis(features.index)


def read_positions(
    source: FilePath | pd.DataFrame, columns: Mapping[str, str] | None = None
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Return a table of positions, and the names of its rows: one array for each kind, ids first."""
    label, parts = _label(source), dict(columns or {})
    zero_based, row_names = False, []
    if isinstance(source, pd.DataFrame):
        table = source
        row_names = [] if isinstance(table.index, pd.RangeIndex) else [table.index.to_numpy()]
        if pd.api.types.is_integer_dtype(table.index) and name_columns(table):
            row_names = []
    elif gff.is_gff(path := existing_file(source)):
        table = gff.read_genes(path)
    elif _is_bed(path):
        table, zero_based = _read_bed(path), True
    else:
        table = read_cells(path)

    id_column = parts.pop("id", None)
    if id_column is not None and id_column not in table.columns:
        raise KeyError(f"{label} has no column {id_column!r}. It has {quote(table.columns, 12)}.")
    positions = from_columns(table, parts, zero_based=zero_based, source=label)
    positions = find_positions(table, source=label) if positions is None else positions
    if positions is None:
        raise ValueError(
            f"{label} has no columns for chromosome and start. It has {quote(table.columns, 8)}. Name them "
            "with columns={'chrom': ..., 'start': ...}. A BED file with no header needs the ending '.bed'."
        )
    if id_column is not None:
        return positions, [table[id_column].to_numpy()]
    spare = table.columns.difference(list(position_columns(table, parts).values()), sort=False)
    named = name_columns(table)
    if named and table.columns[0] in named and table.iloc[:, 0].is_unique:
        # The table's own key goes before a column of symbols, in which the same name may stand twice.
        named.sort(key=lambda name: name != table.columns[0])
    if len(spare) and spare[0] not in named and (spare[0] == table.columns[0] or not (named or row_names)):
        named.append(spare[0])
    if not named and not row_names:
        raise ValueError(f"{label} has positions but no names. Add a column of gene ids or symbols.")
    return positions, [*row_names, *(table[name].to_numpy() for name in named)]


def _label(source: FilePath | pd.DataFrame) -> str:
    return "the table" if isinstance(source, pd.DataFrame) else str(source)


def _is_bed(path: Path) -> bool:
    if {".bed", ".narrowpeak", ".broadpeak"} & {suffix.lower() for suffix in path.suffixes[-2:]}:
        return True
    first = [line.lower().split()[:3] for _, line in islice(numbered_lines(path), 1)]
    return first in ([["#chr", "start", "end"]], [["#chrom", "start", "end"]])


def _read_bed(path: Path) -> pd.DataFrame:
    """Read the leading columns, by their order. Those of a phenotype BED's samples are not kept."""
    rows = {number: cells[:6] for number, cells in Table(path, header=False).rows()}
    table = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    if table.shape[1] < 4:
        raise ValueError(f"{path} has {table.shape[1]} columns. A BED file needs the names in a fourth.")
    if table.iloc[0, 1][:1].isalpha():
        table = table.iloc[1:]
    has_strand = table.shape[1] == 6 and table[5].isin(["+", "-"]).any()
    names = {0: "chrom", 1: "start", 2: "end", 3: "name"} | ({5: "strand"} if has_strand else {})
    return table[list(names)].rename(columns=names)
