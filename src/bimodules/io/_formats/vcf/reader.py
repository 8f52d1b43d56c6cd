"""What VCF and BCF share: from records to a matrix, and telling the user which fields were read."""

import sys
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...._advice import argument
from ...._messages import count, logger, progress_bar, quote, warn
from ...._text.lines import lacks_bgzf_end
from ..memory import GrowingMatrix, block_rows, check_fits
from ..region import Region
from ..variants import Sites
from .calls import Record, RecordError, to_dosages

_FIELDS = {None: ("GT", "DS", "GP"), "GT": ("GT",), "DS": ("DS", "GP", "GT")}
# With few samples, a record weighs more than its calls.
_MAX_BLOCK_RECORDS = 4096


class VariantCallFile(ABC):
    """A VCF or BCF file."""

    samples: list[str]

    def __init__(self, path: Path, field: str | None) -> None:
        if lacks_bgzf_end(path):
            raise ValueError(f"{path} is cut short: it lacks its last block. Copy or download it again.")
        self.path, self._field = path, field

    @abstractmethod
    def _records(self, region: Region | None) -> Generator[Record, None, None]:
        """Yield the records of the region, or all."""

    @abstractmethod
    def _estimate_records(self) -> int:
        """Estimate the number of records from the start of the file."""

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the dosages of these samples, one row an ALT allele, and the table of those alleles."""
        expected = 0 if region else self._estimate_records()
        check_fits(self.path, expected, len(columns), np.float32 if self._field == "DS" else np.int8)
        matrix, sites, ploidies = GrowingMatrix(self.path, len(columns), np.int8), Sites(), [np.empty(0)]
        formats: Counter[tuple[str, ...]] = Counter()
        filled: Counter[str] = Counter()
        step = min(block_rows(len(self.samples)), _MAX_BLOCK_RECORDS)
        try:
            with closing(self._records(region)) as records, progress_bar("Reading genotypes", expected) as go:
                while block := list(islice(records, step)):
                    dosages, ploidy = to_dosages(block, self._field, columns, filled)
                    matrix.append(dosages)
                    ploidies.append(ploidy)
                    for record in block:
                        sites.add(
                            record.id, record.chrom, record.position, record.ref, record.alts, record.ends
                        )
                        formats[tuple(record.fields)] += 1
                    go(len(block))
        except RecordError as error:
            raise ValueError(f"{self.path}, {error}") from None
        if formats:
            self._report(formats, filled)
        return matrix.finish(), sites.table().assign(ploidy=np.concatenate(ploidies))

    def _report(self, formats: Counter[tuple[str, ...]], filled: Counter[str]) -> None:
        """Log the fields that were read, and refuse a file that lacks the one asked for."""
        present, usable = dict.fromkeys(name for names in formats for name in names), _FIELDS[self._field]
        first = next((name for name in usable if name in present), None)
        if first is None or (self._field, first) == ("DS", "GT"):
            lacks = f"no field {self._field}" if self._field else "none of the fields GT, DS and GP"
            cure = f" Leave out {argument('field')}." if present.keys() & _FIELDS[None] else ""
            raise ValueError(f"{self.path} has {lacks}, only {quote(present, 8)}.{cure}")
        notes = [f"Read the field {first} of {self.path.name}."]
        notes += [
            f"Took {count(n, 'call')} with no {first} from {other}."
            for other, n in filled.items()
            if n and other != first
        ]
        if self._field is None and first == "GT" and present.keys() & {"DS", "GP"}:
            dosages, calls = argument("field", "DS"), argument("field", "GT")
            notes.append(f"Pass {dosages} to prefer its dosages, or {calls} for hard calls alone.")
        logger.info(" ".join(notes))
        if lacking := sum(n for names, n in formats.items() if set(names).isdisjoint(usable)):
            warn(f"{self.path.name} has {count(lacking, 'record')} with no {first}, whose calls are missing.")


def inside(records: Iterable[Record], region: Region, contigs: list[str]) -> Iterator[Record]:
    """Keep the records of a region, whose chromosome the file spells as in `contigs`."""
    end = sys.maxsize if region.end is None else region.end
    return (
        record for record in records if record.chrom in contigs and region.start <= record.position <= end
    )
