"""Tables of covariates, which may hold text."""

import re
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd
from anndata.utils import make_index_unique
from numpy.typing import NDArray

from ...._messages import logger, quote
from ...._mudata.savable import text_column
from ...._text import MISSING
from ...._text.numbers import is_number
from .labelled import LabelledTable, Orientation

# "None" is a level of many a treatment.
_MISSING = MISSING - {"None"}
_NUMERAL = re.compile(r"[-+(<>$€£\u2212 ]*\d[\d.,'\s\u2019]*[%)$€£ ]*-?")
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")


class CovariateTable:
    """A table of covariates, either way round."""

    def __init__(
        self,
        table: LabelledTable,
        samples_in: Orientation | None,
        known_samples: Collection[str],
        chosen: Sequence[str] | None = None,
    ) -> None:
        self._table, self.path = table, table.path
        side = table.find_samples(samples_in, known_samples)
        table.check_column_names()
        table.check_fits(np.dtype("V64"))  # About what a cell of text takes.
        rows = list(table.named_rows())
        names = [row.name for row in rows]
        cells = np.array([row.values for row in rows], dtype=object)
        lines = np.broadcast_to(np.array([row.line for row in rows])[:, None], cells.shape)
        if side == "rows":
            self.samples, self._names, self._cells, self._lines = names, table.column_names, cells.T, lines.T
        else:
            self.samples, self._names, self._cells, self._lines = table.column_names, names, cells, lines
        if chosen is not None:
            self._choose([chosen] if isinstance(chosen, str) else list(dict.fromkeys(chosen)))

    def _choose(self, chosen: list[str]) -> None:
        if absent := [name for name in chosen if name not in self._names]:
            raise KeyError(f"{self.path} has no covariate {quote(absent)}. It has {quote(self._names, 12)}.")
        rows = list(map(self._names.index, chosen))
        self._names, self._cells, self._lines = chosen, self._cells[rows], self._lines[rows]

    def read(self, rows: NDArray[np.intp]) -> pd.DataFrame:
        """Return the covariates of these samples, as numbers, booleans or categories."""
        samples = np.array(self.samples, dtype=object)[rows]
        columns = [
            self._convert(name, samples, cells[rows].tolist(), lines[rows].tolist())
            for name, cells, lines in zip(self._names, self._cells, self._lines, strict=True)
        ]
        self._table.parser.finish()
        return pd.DataFrame(
            dict(zip(storable_names(self._names), columns, strict=True)),
            index=pd.Index(samples, dtype=object),
        )

    def _is_missing(self, cell: str) -> bool:
        code = self._table.missing_code
        if code is not None and is_number(cell):
            return float(cell.replace(",", ".").replace("\u2212", "-")) == code
        if cell == "NONE" and self._table.dialect.format == "PLINK":
            return True
        return cell in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))

    def _convert(self, name: str, samples: NDArray[Any], cells: list[str], lines: list[int]) -> Any:
        def fault(at: int, reason: str) -> ValueError:
            return ValueError(
                f"{self.path}, line {lines[at]:,}: the covariate {name!r} of sample {samples[at]!r} {reason}"
            )

        for at, cell in enumerate(cells):
            if self._is_missing(cell):
                raise fault(at, f"is missing ({cell!r}). Fill it in, or remove that sample or covariate.")
        if {cell.lower() for cell in cells} <= {"true", "false"}:
            return np.array([cell.lower() == "true" for cell in cells])
        levels = set(cells)
        if 2 * sum(is_number(cell) or bool(_NUMERAL.fullmatch(cell)) for cell in levels) <= len(levels):
            return text_column(cells)
        for at, cell in enumerate(cells):
            if not is_number(cell) or "inf" in cell.lower():
                raise fault(
                    at,
                    f"is {cell!r}, not a finite number. Write numbers without units or thousands separators; "
                    "if these are categories, start each with a letter.",
                )
        parse = self._table.parser
        return np.concatenate([parse([cell], line, [name]) for cell, line in zip(cells, lines, strict=True)])


def storable_names(names: list[str]) -> pd.Index:
    """In h5mu and zarr a column's name is a path, in which slashes and some beginnings mean something."""
    storable = [
        re.sub(r"^(\.|__|_index$|zarr\.json$)", r"x\1", re.sub(r"[/\\]", "_", name)) for name in names
    ]
    if changed := [new for new, old in zip(storable, names, strict=True) if new != old]:
        logger.info(f"Renamed columns so that they can be saved, with '_' for '/', as in {changed[0]!r}.")
    return make_index_unique(pd.Index(storable, dtype=object))
