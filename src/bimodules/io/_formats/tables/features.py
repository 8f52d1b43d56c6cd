"""Tables of features by samples, either way round: phenotype BED, MatrixEQTL's text, CSV and TSV."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from ...._genome.position_files import look_up, read_positions
from ...._genome.positions import COLUMNS, from_columns, position_columns
from ...._mudata.savable import text_column
from ...._text import FilePath, existing_file, parse_integers
from ..region import Region
from .labelled import LabelledTable, Orientation

_CHROM, _START = {"chr", "chrom", "chromosome"}, {"start", "chromstart", "left", "begin"}


class FeatureTable:
    """A table whose samples are known, and whose values are yet to be read."""

    def __init__(
        self,
        table: LabelledTable,
        *,
        positions: FilePath | None = None,
        samples_in: Orientation | None = None,
        known_samples: Collection[str] = (),
    ) -> None:
        self._table, self.path = table, table.path
        self._positions = None if positions is None else existing_file(positions)
        header = [name.lower() for name in table.table.header]
        self._is_bed = len(header) > 4 and header[0] in _CHROM and header[1] in _START
        if self._is_bed:
            # QTLtools has a group and a strand after the name; tensorQTL goes straight to the samples.
            sixth = next(table.table.rows())[1][5:6]
            stranded = len(header) > 6 and (header[5] == "strand" or sixth in (["+"], ["-"]))
            table.name_column, table.first_value = 3, 6 if stranded else 4
            samples_in = "columns"
        self._side = table.find_samples(samples_in, known_samples, self._known_features)
        if self._side == "columns" and not self._is_bed:
            table.skip_annotation()
        self.samples = table.column_names if self._side == "columns" else table.row_names

    def read_values(
        self,
        dtype: DTypeLike,
        columns: NDArray[np.intp],
        region: Region | None = None,
        missing_code: float | None = None,
    ) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the values of these samples, one row a feature, and the table of those features."""
        table, positions, wanted = self._table, self._look_up(), None
        if region and positions is not None:
            wanted = set(positions.index[region.holds(positions)])
        if self._side == "columns":
            values, leading = table.read_numbers(
                dtype, rows=wanted, columns=columns, missing_code=missing_code
            )
            var = self._describe(leading)
        else:
            names = pd.Index(table.column_names, dtype=object)
            kept = np.arange(len(names)) if wanted is None else np.flatnonzero(names.isin(wanted))
            rows = {self.samples[i] for i in columns}
            values = table.read_numbers(dtype, rows=rows, columns=kept, missing_code=missing_code)[0]
            order = np.argsort(np.argsort(columns))
            values = (values if (np.diff(order) > 0).all() else values[order]).T
            var = pd.DataFrame(index=names[kept])
        if positions is not None:
            var = _storable(positions.loc[var.index]).join(var.drop(columns=COLUMNS, errors="ignore"))
        if region and wanted is None:
            if "chrom" not in var:
                raise ValueError(f"{self.path} has no positions, so a region needs a file of positions too.")
            inside = region.holds(var)
            values, var = values[inside], var[inside]
        return values, var

    def _describe(self, leading: pd.DataFrame) -> pd.DataFrame:
        names = pd.Index(leading.iloc[:, self._table.name_column].to_numpy(), dtype=object)
        if self._is_bed:
            parts = leading.set_axis(
                ["chrom", "start", "end", "name", "group", "strand"][: leading.shape[1]], axis=1
            )
            parts = parts.assign(**{end: parse_integers(parts[end], self.path) for end in ("start", "end")})
            return _storable(from_columns(parts.set_axis(names), zero_based=True, source=str(self.path)))
        notes = leading.iloc[:, self._table.name_column + 1 :].set_axis(names)
        notes = notes.loc[:, ~notes.columns.duplicated()]
        # featureCounts lists every exon's position in one cell.
        lists = any(notes[name].str.contains(";").any() for name in position_columns(notes).values())
        found = None if lists else from_columns(notes, source=str(self.path))
        notes = notes.drop(columns=list(position_columns(notes).values()))
        var = pd.DataFrame({name: text_column(notes[name]) for name in notes}, index=names)
        return var if found is None else _storable(found).join(var)

    def _known_features(self) -> list[str]:
        if self._positions is None:
            return []
        return [name for names in read_positions(self._positions)[1] for name in names]

    def _look_up(self) -> pd.DataFrame | None:
        if self._positions is None:
            return None
        names = self._table.row_names if self._side == "columns" else self._table.column_names
        index = pd.Index(names, dtype=object).unique()
        return look_up(pd.DataFrame({"name": index}, index=index), self._positions)


def _storable(positions: Any) -> pd.DataFrame:
    """Use plain integers where no position is missing, and leave out a strand that is never known."""
    positions = positions.assign(**{name: text_column(positions[name]) for name in ("chrom", "strand")})
    if positions["start"].notna().all():
        positions = positions.astype({"start": np.int64, "end": np.int64})
    return positions if positions["strand"].notna().any() else positions.drop(columns="strand")
