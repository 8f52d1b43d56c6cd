"""PLINK's .traw: a table of dosages with a row for each variant."""

from collections.abc import Collection
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...._advice import argument
from ...._messages import logger, quote
from ...._text import NumberParser, Table
from ..memory import GrowingMatrix, block_rows, check_fits
from ..region import Region
from ..variants import Sites, parse_position

_N_LEADING = 6


def is_traw(table: Table) -> bool:
    """Tell a .traw by its header. R and spreadsheets respell the third name, ``(C)M``."""
    names = [name.upper() for name in table.header[:_N_LEADING]]
    return names[:2] + names[3:] == ["CHR", "SNP", "POS", "COUNTED", "ALT"]


class TrawTable:
    """A .traw file, whose samples are known."""

    def __init__(self, table: Table, parser: NumberParser, known_samples: Collection[str]) -> None:
        self.path, self._table, self._parser = table.path, table, parser
        self.samples = self._name_samples(self._table.header[_N_LEADING:], set(known_samples))

    def _name_samples(self, joined: list[str], known: set[str]) -> list[str]:
        """Take the IID out of each ``FID_IID``, as for the other PLINK files, unless the whole is known."""
        halves = [(name[: len(name) // 2], name[len(name) // 2 + 1 :]) for name in joined]
        is_doubled = all(name == f"{one}_{one}" for name, (one, _) in zip(joined, halves, strict=True))
        ids = [iid for _, iid in halves] if is_doubled else [name.partition("_")[2] for name in joined]
        if not all(ids) or len(set(ids)) < len(ids) or len(known & set(joined)) > len(known & set(ids)):
            return joined
        logger.info(
            f"Named the samples of {self.path.name} by their IID: {quote(joined, 1)} as {quote(ids, 1)}. To "
            f"keep FID_IID, list those in {argument('samples')}."
        )
        return ids

    def read_values(
        self, dtype: Any, columns: NDArray[np.intp], region: Region | None, missing_code: float | None
    ) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the values of these samples, one row a variant, and the table of those variants."""
        var = self._variants()
        wanted = region.holds(var) if region else np.ones(len(var), dtype=bool)
        rows = (row for row, is_wanted in zip(self._table.rows(), wanted, strict=True) if is_wanted)
        check_fits(self.path, int(wanted.sum()), len(columns), dtype)
        matrix = GrowingMatrix(self.path, len(columns), dtype)
        while block := list(islice(rows, block_rows(8 * len(self.samples)))):
            values = np.array(
                [self._parser(cells[_N_LEADING:], line, self.samples)[columns] for line, cells in block]
            )
            if (infinite := np.isinf(values).any(axis=1)).any():
                raise ValueError(f"{self.path}, line {block[infinite.argmax()][0]:,}: a dosage is infinite.")
            matrix.append(np.where(values == missing_code, np.nan, values))
        self._parser.finish()
        return matrix.finish(), var[wanted]

    def _variants(self) -> pd.DataFrame:
        sites = Sites()
        for line, (chrom, name, _, written, counted, other, *_) in self._table.rows():
            if (position := parse_position(written)) is None:
                raise ValueError(
                    f"{self.path}, line {line:,}: the position {written!r} is not a whole number."
                )
            sites.add(name, chrom, position, counted, [other])
        # plink2 counts REF, and plink 1.9 the minor allele, so the file does not tell which is REF.
        var = sites.table().drop(columns="counted_allele")
        return var.rename(columns={"ref": "counted_allele", "alt": "other_allele"}).assign(end=var["start"])
