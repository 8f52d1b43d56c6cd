"""A user's own table of eQTLs, as tensorQTL, MatrixEQTL, QTLtools and the eQTL Catalogue write them."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._genome.identifiers import as_text
from ..._messages import count, logger, quote, warn
from ..._text import FilePath, NumberParser, Table, existing_file
from ..._text.columns import find_column

Columns = Mapping[str, str | None]

_KEYS = ("x", "y", "p_value", "q_value")
_MEASURES = ("p_value", "log10_p", "q_value", "gene_p_value", "p_threshold")
_LIKE_A_P_VALUE = re.compile(r"(?i)[pq][\W_]?val|fdr|bonf|lfsr|(?<![a-z])([pq]|bh|padj)(?![a-z])")


def read_pairs(
    source: FilePath | pd.DataFrame, alpha: float, columns: Columns | None = None, gene_side: int = 1
) -> pd.DataFrame:
    """Return ``x``, ``y`` and the nominal ``p_value`` (NaN if not given) of the significant pairs."""
    if isinstance(source, pd.DataFrame):
        label, opened = "The table of pairs", _with_index(source)
    elif (path := existing_file(source)).suffix == ".parquet":
        label, opened = str(path), _with_index(pd.read_parquet(path))
    else:
        label, opened = str(path), Table(path)
    header = opened.header if isinstance(opened, Table) else list(opened.columns)
    chosen = _choose(header, dict(columns or {}), gene_side, label)
    logger.info(f"{label}: reading {', '.join(f'{name!r} as {part}' for part, name in chosen.items())}.")

    spare = [name for name in header if name not in chosen.values() and name != ""]
    is_settled = {"q_value", "gene_p_value", "p_threshold"} & chosen.keys() or set(columns or ()) - set("xy")
    doubtful = [] if is_settled else [name for name in spare if _LIKE_A_P_VALUE.search(str(name))]
    read = _from_text if isinstance(opened, Table) else _from_frame
    table, others = read(opened, chosen, doubtful)
    if "log10_p" in table:
        table["p_value"] = 10 ** -table.pop("log10_p").abs()
    for part in table.columns.intersection(_MEASURES):
        if (wrong := (table[part] < 0) | (table[part] > 1)).any():
            raise ValueError(
                f"{label}: a {part} lies between 0 and 1, unlike {quote(table[part][wrong])} in "
                f"{chosen[part]!r}. Name the right column with columns={{'p_value': ..., 'q_value': ...}}."
            )
    _refuse_doubtful(others, alpha, label)
    if spare and not is_settled and "p_value" not in table:
        warn(
            f"{label} has no column with a usual name for p-values or q-values, so every row counts as "
            f"an eQTL. If one of {quote(spare, 8)} holds q-values, name it with columns={{'q_value': ...}}; "
            "to confirm that all rows are eQTLs, pass columns={'q_value': None}."
        )
    if "q_value" in chosen or "q_value" not in (columns or {}):
        table = table[_significant(table, alpha, label)]
    return table.reindex(columns=["x", "y", "p_value"])


def _choose(header: Sequence[Any], given: dict[str, Any], gene_side: int, label: str) -> dict[str, Any]:
    """Return the column of each part: ``x`` and ``y`` first, then whichever measures there are."""
    for part, name in given.items():
        if part not in _KEYS:
            raise ValueError(f"The keys of columns are {quote(_KEYS, 4)}, not {part!r}.")
        if name is not None and name not in header:
            raise KeyError(f"{label} has no column {name!r}. It has {quote(header, 12)}.")
    free = [name for name in header if name not in given.values()]
    chosen = {}
    for side, part in enumerate("xy"):
        role = "phenotype" if side == gene_side else "variant"
        # R calls a column of row numbers X.
        literal = [name for name in (part, part.upper()) if name in free]
        chosen[part] = part if part in free else find_column(free, role) or next(iter(literal), None)
    chosen |= {part: find_column(free, part) for part in _MEASURES}
    if chosen["p_value"] is not None or "p_value" in given:
        chosen["log10_p"] = None
    if chosen["q_value"] is not None or "q_value" in given:
        chosen["gene_p_value"] = chosen["p_threshold"] = None
    chosen = {part: name for part, name in (chosen | given).items() if name is not None}
    if "x" not in chosen or "y" not in chosen:
        raise ValueError(
            f"{label} needs the columns 'variant_id' and 'phenotype_id', 'SNP' and 'gene', or 'x' and 'y'. "
            f"It has {quote(header, 10)}. Name them with columns={{'x': ..., 'y': ...}}, or add a header if "
            "these are values (QTLtools writes its header with --chunk 0 1)."
        )
    return chosen


def _refuse_doubtful(others: pd.DataFrame, alpha: float, label: str) -> None:
    """Refuse a column of unknown name that seems to say that some rows are not eQTLs."""
    for name, column in others.items():
        values = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce").dropna()
        if values.between(0, 1).all() and (values > alpha).any():
            raise ValueError(
                f"{label}: the column {name!r} seems to hold p-values or q-values, up to {values.max():.2g}, "
                f"so not every row may be an eQTL. To keep those up to alpha={alpha:g}, pass "
                f"columns={{'q_value': {name!r}}}; to keep all, columns={{'q_value': None}}."
            )


def _significant(table: pd.DataFrame, alpha: float, label: str) -> np.ndarray:
    if "q_value" in table:
        kept, rule = table["q_value"] <= alpha, f"have q <= {alpha:g}"
    elif "p_threshold" in table and "p_value" in table:
        kept, rule = table["p_value"] <= table["p_threshold"], "reach their gene's threshold"
    elif "gene_p_value" in table:
        p = table["gene_p_value"]
        kept = p <= p[p <= alpha * p.rank(method="max") / max(p.count(), 1)].max()
        rule = f"pass Benjamini-Hochberg at {alpha:g} on their gene's p-value"
    elif "p_value" in table and (table["p_value"] > alpha).any():
        raise ValueError(
            f"{label} has no q-values, and p-values up to {table['p_value'].max():.2g}, so not every row "
            f"is an eQTL at alpha={alpha:g}. Keep only the significant rows, or name a column of q-values "
            "with columns={'q_value': ...}."
        )
    else:
        return np.ones(len(table), dtype=bool)
    logger.info(f"{label}: {kept.sum():,} of {count(len(table), 'pair')} {rule}.")
    return kept.to_numpy()


def _with_index(table: pd.DataFrame) -> pd.DataFrame:
    """Make a named index a column: tensorQTL's table of the best variants has the gene there."""
    named = [name for name in table.index.names if name is not None and name not in table.columns]
    return table.reset_index(named) if named else table


def _from_frame(table: Any, chosen: dict[str, Any], others: list[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    parts = {
        part: as_text(table[name]) if part in "xy" else table[name].to_numpy(dtype=float, na_value=np.nan)
        for part, name in chosen.items()
    }
    return pd.DataFrame(parts), table[others]


def _from_text(table: Any, chosen: dict[str, Any], others: list[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    x, y, *numeric = map(table.header.index, chosen.values())
    parse, labels = NumberParser(table.path, table.separator), [table.header[i] for i in numeric]
    rest = list(map(table.header.index, others))
    rows = [
        (
            cells[x],
            cells[y],
            *parse([cells[i] for i in numeric], line, labels).tolist(),
            *(cells[i] for i in rest),
        )
        for line, cells in table.rows()
    ]
    parse.finish()
    both = pd.DataFrame(rows, columns=range(len(chosen) + len(others)))
    parts = both.iloc[:, : len(chosen)].set_axis(list(chosen), axis=1)
    parts = parts.astype(dict.fromkeys(list(chosen)[2:], float))
    return parts, both.iloc[:, len(chosen) :].set_axis(others, axis=1)
