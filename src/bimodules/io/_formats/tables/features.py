"""Tables of features by samples, either way round: phenotype BED, GCT, MatrixEQTL's text, CSV and TSV."""

from collections.abc import Collection
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from ...._genome.position_files import fill_positions, look_up, read_positions
from ...._genome.positions import COLUMNS, Columns, from_columns, optional_positions, position_columns
from ...._mudata.savable import text_column
from ...._text import FilePath, existing_file
from ...._text.columns import find_columns
from ..region import Region
from .covariates import storable_names
from .labelled import LabelledTable, Orientation


class FeatureTable:
    """A table whose samples are known, and whose values are yet to be read."""

    def __init__(
        self,
        table: LabelledTable,
        *,
        positions: FilePath | None = None,
        columns: Columns | None = None,
        samples_in: Orientation | None = None,
        known_samples: Collection[str] = (),
    ) -> None:
        self._table, self.path, self._columns = table, table.path, columns
        self._positions = None if positions is None else existing_file(positions)
        notes = list(columns.values()) if columns and positions is None else []
        self._side = table.find_samples(samples_in, known_samples, self._known_features, notes=notes)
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
            # The table itself may place those that the file of positions lacks.
            may_place = self._side == "columns" and table.first_value > 2
            unplaced = positions["chrom"].isna().to_numpy() & may_place
            wanted = set(positions.index[region.holds(positions) | unplaced])
        if self._side == "columns":
            values, row_names, leading = table.read_numbers(
                dtype, rows=wanted, columns=columns, missing_code=missing_code
            )
            var = self._describe(leading).set_axis(pd.Index(row_names, dtype=object))
        else:
            names = pd.Index(table.column_names, dtype=object)
            kept = np.arange(len(names)) if wanted is None else np.flatnonzero(names.isin(wanted))
            rows = {self.samples[i] for i in columns}
            values = table.read_numbers(dtype, rows=rows, columns=kept, missing_code=missing_code)[0]
            order = np.argsort(np.argsort(columns))
            values = (values if (np.diff(order) > 0).all() else values[order]).T
            var = pd.DataFrame(index=names[kept])
        if positions is not None:
            placed = positions.loc[var.index]
            if "chrom" in var:
                placed = fill_positions(placed, var.reindex(columns=COLUMNS), self._positions)
            var = _storable(placed).join(var[var.columns.difference(placed.columns, sort=False)])
        if region and len(var):
            if "chrom" not in var:
                raise ValueError(f"{self.path} has no positions, so a region needs a file of positions too.")
            if not (inside := region.holds(var)).all():
                values, var = values[inside], var[inside]
        return values, var

    def _describe(self, leading: pd.DataFrame) -> pd.DataFrame:
        """Turn the cells before the values into positions and notes."""
        dialect = self._table.dialect
        name = dialect.name_columns if len(dialect.name_columns) == 1 else ()
        notes = leading.iloc[:, [i for i in range(dialect.first_note, leading.shape[1]) if i not in name]]
        notes = notes.loc[:, ~notes.columns.duplicated() & (notes.columns != "")]
        given = self._columns if self._positions is None else None
        used = list(position_columns(notes, given).values())
        # featureCounts lists every exon's position in one cell.
        found = None
        if not any(notes[name].str.contains(";").any() for name in used):
            is_required = given or dialect.format == "BED"
            lenient = nullcontext() if is_required else optional_positions()
            with suppress(ValueError) if self._positions else lenient:
                found = from_columns(notes, given, zero_based=dialect.format == "BED", source=str(self.path))
        notes = (
            notes[find_columns(notes, "id", "symbol")]
            if dialect.format == "BED"
            else notes.drop(columns=used)
        )
        texts = (text_column(notes[name]) for name in notes)
        var = pd.DataFrame(dict(zip(storable_names(list(notes)), texts, strict=True)), index=leading.index)
        return (
            var if found is None else _storable(found).join(var.drop(columns=found.columns, errors="ignore"))
        )

    def _known_features(self) -> list[str]:
        if self._positions is None:
            return []
        return [name for names in read_positions(self._positions, self._columns)[1] for name in names]

    def _look_up(self) -> pd.DataFrame | None:
        if self._positions is None:
            return None
        names = self._table.row_names if self._side == "columns" else self._table.column_names
        index = pd.Index(names, dtype=object).unique()
        return look_up(pd.DataFrame({"name": index}, index=index), self._positions, self._columns)


def _storable(positions: Any) -> pd.DataFrame:
    """Use plain integers where no position is missing, and leave out a strand that is never known."""
    texts = positions.columns.intersection(["chrom", "strand", "symbol"])
    positions = positions.assign(**{name: text_column(positions[name]) for name in texts})
    if positions["start"].notna().all():
        positions = positions.astype({"start": np.int64, "end": np.int64})
    return positions if positions["strand"].notna().any() else positions.drop(columns="strand")
