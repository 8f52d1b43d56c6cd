"""Positions from a GTF, GFF3, BED or table, matched to the user's features."""

from pathlib import Path

import numpy as np
import pandas as pd

from .._advice import either
from .._messages import count, logger, quote, warn
from .._text import MISSING, FilePath, Table, existing_file, numbered_lines, read_cells
from .._text.columns import find_columns, has_role
from . import gff
from .chromosomes import normal_forms
from .identifiers import as_text, match, name_columns, report_matches
from .positions import COLUMNS, Columns, find_positions, from_columns, how_to_name, position_columns

# Releases of an annotation move a gene's ends by less than this, and assemblies by far more.
_SAME_PLACE = 1000
# With RefSeq's names for the human ones.
_X_AND_Y = (r"(?:chr)?X|NC_000023\.\d+", r"(?:chr)?Y|NC_000024\.\d+")


def look_up(
    features: pd.DataFrame, source: FilePath | pd.DataFrame, columns: Columns | None = None
) -> pd.DataFrame:
    """Return the position of each feature, and its ``symbol`` if the source has any.

    Each column of `features` is one way to name them.
    """
    positions, names = read_positions(source, columns)
    known = positions["chrom"].notna().to_numpy()
    positions, texts = positions[known], [pd.Index(as_text(name[known]), dtype=object) for name in names]
    chrom = positions["chrom"].astype(str)
    on_x, on_y = (chrom.str.fullmatch(name, case=False).to_numpy(dtype=bool) for name in _X_AND_Y)
    # A pseudoautosomal gene is listed on X and again on Y. The copy on Y needs a distinct name to match.
    used = [~(on_y & text.isin(text[on_x])) for text in texts]

    def keys(values: np.ndarray) -> list[pd.Series]:
        return [pd.Series(values, index=text)[rows] for text, rows in zip(texts, used, strict=True)]

    # Rows that give the same place are the same gene, whatever else they say.
    places = keys(positions.groupby(COLUMNS, observed=True, dropna=False, sort=False).ngroup().to_numpy())
    found = match(features, places)
    examples = [name for key in places for name in key.index.dropna()[:1]]
    in_python = ": bm.pp.add_positions takes an id_column"
    cure = f"Check the species, and that both name features alike{either(in_python, '')}."
    report_matches(features, found, examples, _label(source), cure=cure)
    placed = positions[COLUMNS].drop_duplicates().reset_index(drop=True).reindex(found.gene)
    if "symbol" in positions:
        codes, symbols = pd.factorize(positions["symbol"].fillna(""))
        rows = np.where(found.gene < 0, -1, match(features, keys(codes)).gene)
        placed["symbol"] = as_text([*symbols, None]).to_numpy()[rows]
    return placed.set_axis(features.index)


def fill_positions(found: pd.DataFrame, earlier: pd.DataFrame, source: object) -> pd.DataFrame:
    """Give the features that were not `found` in a source the positions that they had, row for row."""
    new, old = found["chrom"].notna().to_numpy(), earlier["chrom"].notna().to_numpy()
    if not (kept := old & ~new).any():
        return found
    normal, normal_before = normal_forms(found["chrom"], earlier["chrom"])
    first, last, first_before, last_before = (
        table[name].to_numpy(dtype=float, na_value=np.nan)
        for table in (found, earlier)
        for name in COLUMNS[1:3]
    )
    gap = np.maximum(first - last_before, first_before - last)
    moved = new & old & ((normal.codes != normal_before.codes) | (gap > _SAME_PLACE))
    keeping = f"Kept the earlier positions of {count(int(kept.sum()), 'feature')} that {source} lacks"
    if 2 * moved.sum() > (new & old).sum():
        warn(f"{keeping}. It puts most others elsewhere, so check that both are of one genome assembly.")
    else:
        logger.info(f"{keeping}: {quote(found.index[kept])}.")

    filled = {
        name: np.where(kept, earlier[name].astype(object), found[name].astype(object)) for name in COLUMNS
    }
    spelling = dict(zip(normal[new], found["chrom"][new], strict=True))
    filled["chrom"][kept] = list(map(spelling.get, normal_before[kept], filled["chrom"][kept]))
    types = {"chrom": "category", "start": "Int64", "end": "Int64", "strand": found["strand"].dtype}
    return found.assign(**filled).astype(types)


def read_positions(
    source: FilePath | pd.DataFrame, columns: Columns | None = None
) -> tuple[pd.DataFrame, list[np.ndarray]]:
    """Return positions and symbols, and the names of its rows: an array for each kind, ids first."""
    label, parts = _label(source), dict(columns or {})
    zero_based, row_names, symbol_columns = False, [], None
    if isinstance(source, pd.DataFrame):
        table = source
        row_names = [] if isinstance(table.index, pd.RangeIndex) else [table.index.to_numpy()]
        if pd.api.types.is_integer_dtype(table.index) and name_columns(table):
            row_names = []
    elif gff.is_gff(path := existing_file(source)):
        table, symbol_columns = gff.read_genes(path), gff.SYMBOLS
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
        lacking, hint = (
            ("column for the start, in bases", "Centimorgans will not do. The search needs no positions.")
            if find_columns(table, "chrom")
            else ("columns for chromosome and start", "A BED file with no header needs the ending '.bed'.")
        )
        raise ValueError(
            f"{label} has no {lacking}. It has {quote(table.columns, 8)}. To name them, {how_to_name()}. "
            f"{hint}"
        )
    chosen, table = position_columns(table, parts), table.loc[:, ~table.columns.duplicated()]
    logger.info(
        f"Positions of {label}: {', '.join(f'{part} from {name!r}' for part, name in chosen.items())}."
    )
    symbols = pd.Series(None, index=range(len(table)), dtype=object)
    for name in symbol_columns or find_columns(table, "symbol"):
        symbols = symbols.where(symbols.notna(), as_text(table[name]).where(lambda text: ~text.isin(MISSING)))
    if symbols.notna().any():
        positions["symbol"] = symbols.to_numpy()
    if id_column is not None:
        return positions, [table[id_column].to_numpy()]
    spare = table.columns.difference(list(chosen.values()), sort=False)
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
    first = next(numbered_lines(path), (0, ""))[1].split(maxsplit=3)
    roles = ("bed_chrom", "bed_start", "end")
    return len(first) > 3 and first[0].startswith("#") and all(map(has_role, first, roles))


def _read_bed(path: Path) -> pd.DataFrame:
    """Read the leading columns, by their order. Those of a phenotype BED's samples are not kept."""
    rows = {number: cells[:8] for number, cells in Table(path, header=False).rows()}
    table = pd.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    if table.shape[1] < 4:
        raise ValueError(f"{path} has {table.shape[1]} columns. A BED file needs the names in a fourth.")
    if table.iloc[0, 1][:1].isalpha():
        table = table.iloc[1:]
    strand = [
        i for i in table.columns[3:] if {"+", "-"} & set(table[i]) and set(table[i]) <= {*"+-.", *MISSING}
    ]
    name = 4 if strand[:1] == [3] and table.shape[1] > 4 else 3
    names = {0: "chrom", 1: "start", 2: "end"} | dict.fromkeys(strand[:1], "strand") | {name: "name"}
    return table[list(names)].rename(columns=names)
