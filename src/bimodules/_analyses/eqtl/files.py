"""A user's own table of eQTLs, as tensorQTL and MatrixEQTL write them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..._genome.identifiers import as_text, find_columns
from ..._messages import count, logger, quote
from ..._text import FilePath, NumberParser, Table, existing_file

_ALIASES = {
    "x": ["x", "variant_id", "SNP", "snps", "variant"],
    "y": ["y", "phenotype_id", "gene", "gene_id", "phenotype"],
    "p_value": ["p_value", "pval_nominal", "pval"],
    "q_value": ["q_value", "FDR", "qval"],
}


def read_pairs(source: FilePath | pd.DataFrame, alpha: float) -> pd.DataFrame:
    """Return ``x``, ``y`` and ``p_value`` (NaN if not given) of the significant pairs.

    Those are the rows with a q-value up to `alpha`, or all rows where there are no q-values.
    """
    if isinstance(source, pd.DataFrame):
        label, table = "The table of pairs", _from_frame(source, "The table of pairs")
    elif (path := existing_file(source)).suffix == ".parquet":
        label, table = str(path), _from_frame(pd.read_parquet(path), str(path))
    else:
        label, table = str(path), _from_text(Table(path))

    for name in table.columns.intersection(["p_value", "q_value"]):
        if (wrong := (table[name] < 0) | (table[name] > 1)).any():
            raise ValueError(f"{label}: a {name} lies between 0 and 1, unlike {quote(table[name][wrong])}.")
    if "q_value" in table:
        significant = table["q_value"] <= alpha
        logger.info(f"{label}: {significant.sum():,} of {count(len(table), 'pair')} have q <= {alpha:g}.")
        table = table[significant]
    elif "p_value" in table and (table["p_value"] > alpha).any():
        raise ValueError(
            f"{label} has no q-values, and p-values up to {table['p_value'].max():.2g}, so not every row "
            f"is an eQTL at alpha={alpha:g}. Keep only the significant rows, or add a column 'q_value'."
        )
    return table.reindex(columns=["x", "y", "p_value"])


def _choose(names: Iterable[object], label: str) -> dict[str, object]:
    header = pd.DataFrame(columns=list(names))
    chosen = {
        part: found[0] for part, aliases in _ALIASES.items() if (found := find_columns(header, aliases))
    }
    if "x" not in chosen or "y" not in chosen:
        raise ValueError(
            f"{label} needs the columns 'variant_id' and 'phenotype_id', 'SNP' and 'gene', or 'x' and 'y'. "
            f"It has {quote(header.columns, 10)}."
        )
    return chosen


def _from_frame(table: pd.DataFrame, label: str) -> pd.DataFrame:
    # tensorQTL's table of the best variant for each gene has the gene as its index.
    if table.index.name is not None and table.index.name not in table.columns:
        table = table.reset_index()
    return pd.DataFrame(
        {
            part: as_text(table[name]) if part in "xy" else table[name].to_numpy(dtype=float, na_value=np.nan)
            for part, name in _choose(table.columns, label).items()
        }
    )


def _from_text(table: Table) -> pd.DataFrame:
    chosen = _choose(table.header, str(table.path))
    x, y, *numeric = (table.header.index(str(name)) for name in chosen.values())
    parse, labels = NumberParser(table.path, table.separator), [table.header[i] for i in numeric]
    rows = [
        (cells[x], cells[y], *parse([cells[i] for i in numeric], line, labels).tolist())
        for line, cells in table.rows()
    ]
    parse.finish()
    return pd.DataFrame(rows, columns=list(chosen)).astype(dict.fromkeys(list(chosen)[2:], float))
