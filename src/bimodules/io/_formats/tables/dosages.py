"""Genotypes as a table of dosages."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...._advice import either
from ...._messages import logger
from ..region import Region
from .features import FeatureTable
from .letters import LetterParser
from .traw import TrawTable


class DosageTable:
    """MatrixEQTL's genotype file, or any other table of dosages."""

    def __init__(
        self, table: FeatureTable | TrawTable, missing_code: float | None, letters: LetterParser | None = None
    ) -> None:
        self._table, self._missing_code, self._letters = table, missing_code, letters
        self.path, self.samples = table.path, table.samples

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the dosages of these samples, one row a variant, and the table of those variants."""
        values, var = self._table.read_values(np.int8, columns, region, self._missing_code)
        if self._letters:
            return values, self._letters.count_alleles(values, var)
        # PLINK's --export AD follows each variant with a column for being heterozygous.
        if len(var) % 2 == 0 and len(var) and var.index[1::2].str.endswith("_HET").all():
            logger.info(f"Left out the _HET columns of {self.path.name}, which are not dosages.")
            values, var = values[::2], var.iloc[::2]
        lowest = np.fmin.reduce(values, axis=1)
        if (lowest < 0).any():
            row = int((lowest < 0).argmax())
            sample = self.samples[columns[np.nanargmin(values[row])]]
            is_only_code = self._missing_code is None and len(np.unique(lowest[lowest < 0])) == 1
            code = either(f"missing_code={lowest[row]:g}", f"--missing-code {lowest[row]:g}")
            cure = f"pass {code}" if is_only_code else "write NA in its place"
            raise ValueError(
                f"{self.path}: {var.index[row]!r} is {lowest[row]:g} in sample {sample!r}, which is not a "
                f"dosage. If it stands for a missing call, {cure}. If genotypes are coded -1, 0 and 1, add 1 "
                "to them."
            )
        return values, var
