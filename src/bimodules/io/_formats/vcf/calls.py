"""Turning a block of VCF records into dosages, one row for each ALT allele."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# In cyvcf2's arrays, beside allele numbers.
_MISSING, _NO_SUCH_COPY = -1, -2


class RecordError(ValueError):
    """A fault in one record of a block."""

    def __init__(self, record: int, reason: str) -> None:
        super().__init__(reason)
        self.record = record


def count_alleles(
    records: Sequence[NDArray[np.int16] | None],
    n_alts: NDArray[np.intp],
    columns: NDArray[np.intp],
    width: int,
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Count each ALT allele in the GT calls of the samples in `columns`. Also return each row's mean ploidy.

    A record's array has a row for each of the file's `width` samples: its alleles, then whether it is phased.
    """
    shapes = {None if calls is None else calls.shape[1] for calls in records}
    if len(shapes) == 1 and None not in shapes:
        alleles = np.array(records)[:, :, :-1]
    else:
        alleles = np.full((len(records), width, max(n or 2 for n in shapes) - 1), _NO_SUCH_COPY, np.int16)
        for padded, calls in zip(alleles, records, strict=True):
            if calls is not None:
                padded[:, : calls.shape[1] - 1] = calls[:, :-1]

    n_rows = np.maximum(n_alts, 1)
    counted = (np.arange(n_rows.sum()) - np.repeat(n_rows.cumsum() - n_rows, n_rows) + 1).astype(np.int16)
    dosages = np.zeros((len(counted), len(columns)), dtype=np.int8)
    copies, missing = np.zeros_like(dosages), np.zeros(dosages.shape, dtype=bool)
    for k in range(alleles.shape[2]):
        allele = alleles[:, :, k].take(columns, axis=1)
        if len(unlisted := np.flatnonzero(allele.max(axis=1) > n_alts)):
            record = int(unlisted[0])
            raise RecordError(record, f"a call names allele {allele[record].max()}, which ALT does not list")
        if len(allele) < len(counted):
            allele = np.repeat(allele, n_rows, axis=0)
        dosages += allele == counted[:, None]
        copies += allele >= 0
        missing |= allele == _MISSING
    missing |= copies == 0
    if not missing.any():
        return dosages, copies.sum(axis=1, dtype=np.int32) / len(columns)
    copies[missing] = 0
    n_called = (~missing).sum(axis=1)
    ploidy = np.where(n_called, copies.sum(axis=1) / np.maximum(n_called, 1), 2.0)
    return np.where(missing, np.float32("nan"), dosages), ploidy


def split_dosages(
    records: Sequence[NDArray[Any] | None], n_alts: NDArray[np.intp], columns: NDArray[np.intp]
) -> NDArray[np.float32]:
    """Take the DS values of the samples in `columns`."""
    rows = []
    for record, (values, n_rows) in enumerate(zip(records, np.maximum(n_alts, 1), strict=True)):
        if values is not None and values.dtype.kind not in "fi":
            raise RecordError(record, "DS is declared as text. Declare it in the header with Type=Float")
        if values is not None and values.dtype.kind == "i":
            # htslib marks a missing integer with the lowest ones there are.
            values = np.where(values < -(2**31) + 8, np.nan, values)
        if values is None or (values.shape[1] != n_rows and np.isnan(values).all()):
            rows.append(np.full((n_rows, len(columns)), np.nan))
        elif values.shape[1] != n_rows:
            raise RecordError(
                record, f"DS must hold one value for each ALT allele, but holds {values.shape[1]}"
            )
        elif (wrong := (values < 0) | np.isinf(values)).any():
            raise RecordError(record, f"{values[wrong][0]:g} is not a dosage. Write '.' where one is missing")
        else:
            rows.append(values[columns].T)
    return np.concatenate(rows, dtype=np.float32)
