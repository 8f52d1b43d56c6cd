"""Genotypes as a table of dosages."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...._messages import warn
from ..region import Region
from .features import FeatureTable


class DosageTable:
    """MatrixEQTL's genotype file, or any other table of dosages."""

    def __init__(self, table: FeatureTable, missing_code: float | None) -> None:
        self._table, self._missing_code = table, missing_code
        self.path, self.samples = table.path, table.samples

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the dosages of these samples, one row a variant, and the table of those variants."""
        values, var = self._table.read_values(np.int8, columns, region, self._missing_code)
        lowest, highest = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
        if (lowest < 0).any():
            row = int((lowest < 0).argmax())
            sample = self.samples[columns[np.nanargmin(values[row])]]
            raise ValueError(
                f"{self.path}: {var.index[row]!r} is {lowest[row]:g} in sample {sample!r}, which is not a "
                f"dosage. If it stands for a missing call, pass missing_code={lowest[row]:g}. If genotypes "
                "are coded -1, 0 and 1, add 1 to them."
            )
        if (highest > 2).any():
            row = int(np.nanargmax(highest))
            warn(
                f"{self.path.name} has dosages up to {highest[row]:g} (in {var.index[row]!r}), as of a "
                f"polyploid. If that value stands for a missing call, pass missing_code={highest[row]:g}."
            )
        return values, var
