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
from .._mudata.features import current_names
from .._mudata.store import read_mods, read_run, read_study
from .._run.feature_names import feature_symbols, labels_of_lists
from .._run.selection import Which, name_pairs, select_ids
from .._runtime.atomic import replacing
from .._text import FilePath
from ..core.arrays import X, Y
from ..get._choices import choices
from ..get._tables import bimodules, members
from ._spreadsheet import tsv_cell

_ROWS_AT_A_TIME = 50_000
# These are kept beside the run where they were made before it, or with other settings.
_STUDIES = {"alpha_tuning": "bm.tl.tune_alpha", "background_scan": "bm.tl.scan_background"}
# The main table of a group takes the group's name.
_FILE_NAMES = {
    "credible_sets_signal": "credible_sets",
    "hotspots_loci": "hotspots",
    "follows_table": "follows",
}
_OF_VARIANTS = ("credible_sets_x",)


def write_tables(
    mdata: MuData, folder: FilePath, *, key: str = "bsp", which: Which = "representative"
) -> None:
    """Write every table of a run as TSV.

    The files are ``bimodules.tsv``, ``members.tsv``, ``edges.tsv``, and one for each table that a later tool
    or ``auto=True`` added, such as ``choices.tsv``, ``coloc.tsv``, and ``credible_sets.tsv`` with its
    variants and genes in ``credible_sets_x.tsv`` and ``credible_sets_y.tsv``. Files of these names are
    replaced, once all are written. Text that a spreadsheet would run as a formula gets an apostrophe
    before it. Where ``var`` has gene symbols, they are added as last columns: ``symbol``, or ``x_symbol`` and
    ``y_symbol``, or ``symbols``.

    Parameters
    ----------
    folder
        Where to write. It is made if need be.

    Examples
    --------
    >>> import bimodules as bm
    >>> mdata = bm.datasets.simulate_eqtl()
    >>> bm.tl.bsp(mdata, covariates="covariates", resolve=True)
    >>> bm.io.write_tables(mdata, "tables")
    """
    run = dict(read_run(mdata, key))
    for name, tool in _STUDIES.items():
        if f"{key}_{name}" in mdata.uns:
            run[name] = read_study(mdata, key, name, made_by=tool)
    hidden = run["bimodules"].index.difference(select_ids(mdata, None, key=key, which=which))
    tables = {
        _FILE_NAMES.get(name, name): _as_shown(mdata, name, table, hidden, key)
        for name, table in _stored_tables(run)
    }
    if run.get("choices"):
        # A value by sample, as that of mask_obs, fits no cell.
        chosen = choices(mdata, key=key)
        tables["choices"] = chosen.assign(
            value=[None if isinstance(v, pd.Series) else str(v) for v in chosen["value"]]
        )
    tables["bimodules"] = bimodules(mdata, key=key, which=which).rename_axis("bimodule").reset_index()
    tables["members"] = members(mdata, key=key, which=which)
    tables = {name: _with_symbols(mdata, key, name, table) for name, table in tables.items()}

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


def _as_shown(mdata: MuData, name: str, table: pd.DataFrame, hidden: pd.Index, key: str) -> pd.DataFrame:
    """Show a stored table as the getters do."""
    is_labelled = table.index.name is not None or not pd.api.types.is_integer_dtype(table.index)
    if is_labelled and len(table) and table.index.name not in table.columns:
        table = table.reset_index()
    if "bimodule" in table:
        table = table[~table["bimodule"].isin(hidden)]
    if all(isinstance(table.dtypes.get(side), pd.CategoricalDtype) for side in "xy"):
        table = name_pairs(mdata, table, key=key)
    columns = _feature_columns(read_mods(mdata, key), name, table)
    return table.assign(
        **{column: current_names(mdata, mod, table[column]) for column, mod in columns.items()}
    )


def _feature_columns(mods: tuple[str, str], name: str, table: pd.DataFrame) -> dict[str, str]:
    """Return the modality of each column that names features of just one."""
    sides = {"lead": X, "trait_lead": X}
    if "modality" not in table:
        sides["feature"] = X if name in _OF_VARIANTS else Y
    return {column: mods[side] for column, side in sides.items() if column in table}


def _with_symbols(mdata: MuData, key: str, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """Add a last column of symbols for each column of features that has any."""
    mods, added = read_mods(mdata, key), {}
    if column := next((column for column in ("feature", "mediator") if column in table), None):
        of_row = table["modality"] if "modality" in table else _feature_columns(mods, name, table)[column]
        of_row, added["symbol"] = pd.Series(of_row, table.index), np.full(len(table), None)
        for mod in of_row.unique():
            added["symbol"][of_row == mod] = feature_symbols(mdata, mod, table[column][of_row == mod])
    if {"x", "y"} <= set(table):
        added = {
            f"{x}_symbol": feature_symbols(mdata, mod, table[x]) for x, mod in zip("xy", mods, strict=True)
        }
    if "genes" in table:
        mod = read_run(mdata, key).get(f"{name}_params", {}).get("mod", mods[Y])
        added["symbols"] = labels_of_lists(mdata, str(mod), table["genes"])
    return table.assign(
        **{new: cells for new, cells in added.items() if new not in table and pd.notna(cells).any()}
    )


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
