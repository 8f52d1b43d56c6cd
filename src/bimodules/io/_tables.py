"""Writing a run's tables."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mudata import MuData

from .._messages import logger
from .._mudata.store import read_run
from .._run.selection import Which, name_pairs, select_ids
from .._runtime.atomic import replacing
from .._text import FilePath
from ..get._tables import bimodules, members
from ._spreadsheet import tsv_cell

_ROWS_AT_A_TIME = 50_000


def write_tables(
    mdata: MuData, folder: FilePath, *, key: str = "bsp", which: Which = "representative"
) -> None:
    """Write every table of a run as TSV.

    The files are ``bimodules.tsv``, ``members.tsv``, ``edges.tsv``, and one for each table that a later tool
    added, such as ``spans.tsv``. Files of these names are replaced, once all are written. Text that a
    spreadsheet would run as a formula gets an apostrophe before it.

    Parameters
    ----------
    folder
        Where to write. It is made if need be.
    """
    run = read_run(mdata, key)
    hidden = run["bimodules"].index.difference(select_ids(mdata, None, key=key, which=which))
    tables = {name: _as_shown(mdata, table, hidden, key) for name, table in _stored_tables(run)}
    tables["bimodules"] = bimodules(mdata, key=key, which=which).rename_axis("bimodule").reset_index()
    tables["members"] = members(mdata, key=key, which=which)

    folder = Path(folder).expanduser()
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"{folder} is a file. Name a folder for the tables.")
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        for name, table in tables.items():
            _write_tsv(table, stack.enter_context(replacing(folder / f"{name}.tsv")))
    logger.info(f"Wrote {', '.join(f'{name}.tsv' for name in tables)} to {folder}.")


def _stored_tables(entries: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, pd.DataFrame]]:
    for name, entry in entries.items():
        stem = prefix + re.sub(r"[^\w-]", "_", name)
        if isinstance(entry, pd.DataFrame):
            yield stem, entry
        elif isinstance(entry, Mapping):
            yield from _stored_tables(entry, f"{stem}_")


def _as_shown(mdata: MuData, table: pd.DataFrame, hidden: pd.Index, key: str) -> pd.DataFrame:
    """Show a stored table as the getters do."""
    is_labelled = table.index.name is not None or not pd.api.types.is_integer_dtype(table.index)
    if is_labelled and len(table) and table.index.name not in table.columns:
        table = table.reset_index()
    if "bimodule" in table:
        table = table[~table["bimodule"].isin(hidden)]
    if all(isinstance(table.dtypes.get(side), pd.CategoricalDtype) for side in "xy"):
        table = name_pairs(mdata, table, key=key)
    return table


def _cells(column: pd.Series) -> list[str]:
    if pd.api.types.is_numeric_dtype(column):
        cells = column.astype(str).to_numpy(dtype=object)
        return np.where(column.isna(), "NA", cells).tolist()
    codes, names = pd.factorize(column)
    return np.array([*(tsv_cell(str(name)) for name in names), "NA"], dtype=object)[codes].tolist()


def _write_tsv(table: pd.DataFrame, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write("\t".join(tsv_cell(str(name)) for name in table.columns) + "\n")
        for first in range(0, len(table), _ROWS_AT_A_TIME):
            columns = (_cells(column) for _, column in table.iloc[first : first + _ROWS_AT_A_TIME].items())
            file.writelines("\t".join(row) + "\n" for row in zip(*columns, strict=True))
