"""Turning a block of VCF records into dosages, one row for each ALT allele."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._advice import argument
from ...._genome.alleles import DOSAGE_ROUNDING

# Beside allele numbers, as in cyvcf2's arrays.
MISSING, NO_SUCH_COPY = -1, -2
# Probabilities are often written with two decimals.
_MAX_TOTAL_PROBABILITY = 1.05


@dataclass(slots=True)
class Record(ABC):
    """A site, and the way to its calls. `ends` are those of its ALT alleles, if INFO gives them."""

    place: str
    id: str
    chrom: str
    position: int
    ends: list[int]
    ref: str
    alts: list[str]
    fields: list[str]
    calls: Any

    @abstractmethod
    def alleles(self) -> NDArray[np.signedinteger]:
        """Return GT, with a row for each sample and a column for each copy of the chromosome."""

    @abstractmethod
    def numbers(self, field: str) -> NDArray[np.float32]:
        """Return a field of numbers, with a row for each sample, and NaN where one is absent."""


class RecordError(ValueError):
    """A fault in one record."""

    def __init__(self, place: str, reason: str) -> None:
        super().__init__(f"{place}: {reason}.")


def to_dosages(
    records: Sequence[Record], field: str | None, columns: NDArray[np.intp], filled: Counter[str]
) -> tuple[NDArray[Any], NDArray[np.float64]]:
    """Return the dosages of the samples in `columns`, and each row's mean ploidy (NaN unless GT tells it).

    A call that lacks the field of first choice is taken from the other, and counted in `filled`.
    """
    n_rows = np.array([max(len(record.alts), 1) for record in records])
    dosages, copies, missing = _count_alleles(records, n_rows, columns)
    has_calls, incomplete = ~missing.all(axis=1), np.asarray(missing.any(axis=1))
    if field != "DS" and not incomplete.any():
        return dosages, copies.sum(axis=1, dtype=np.int32) / len(columns)

    values = np.where(missing, np.float32("nan"), dosages)
    for record, first, n in zip(records, n_rows.cumsum() - n_rows, n_rows, strict=True):
        if field == "DS" or (field is None and incomplete[first]):
            _merge(values[first : first + n], record, field, columns, filled)
    known = ~np.isnan(values)
    fits = has_calls & ~(values > copies + DOSAGE_ROUNDING).any(axis=1)
    return values, np.where(fits, (copies * known).sum(axis=1) / np.maximum(known.sum(axis=1), 1), np.nan)


def _merge(
    counts: NDArray[np.float32],
    record: Record,
    field: str | None,
    columns: NDArray[np.intp],
    filled: Counter[str],
) -> None:
    """Write a record's dosages over its hard calls: over all with ``field="DS"``, else the missing ones."""
    source = "DS" if "DS" in record.fields else "GP"
    if source not in record.fields:
        filled["GT"] += int((~np.isnan(counts)).sum()) if field == "DS" else 0
        return
    try:
        dosages = (_written_dosages if source == "DS" else _expected_dosages)(record)[columns].T
    except RecordError:
        # A field that was not asked for is no reason to refuse the hard calls.
        if field is None and "GT" in record.fields:
            return
        raise
    given, called = ~np.isnan(dosages), ~np.isnan(counts)
    filled["GT" if field else source] += int((called & ~given if field else given & ~called).sum())
    np.copyto(counts, dosages, where=given if field else given & ~called)


def _count_alleles(
    records: Sequence[Record], n_rows: NDArray[np.intp], columns: NDArray[np.intp]
) -> tuple[NDArray[np.int8], NDArray[np.int8], NDArray[np.bool_]]:
    """Return for each call in GT its count of the ALT allele, its ploidy, and whether it is missing."""
    calls = {i: record.alleles() for i, record in enumerate(records) if "GT" in record.fields}
    width, ploidy = map(max, zip((0, 0), *(alleles.shape for alleles in calls.values()), strict=True))
    padded = np.full((len(records), width, ploidy), NO_SUCH_COPY, np.int16)
    for i, alleles in calls.items():
        padded[i, :, : alleles.shape[1]] = alleles

    n_alts = np.array([len(record.alts) for record in records])
    counted = (np.arange(n_rows.sum()) - np.repeat(n_rows.cumsum() - n_rows, n_rows) + 1).astype(np.int16)
    dosages = np.zeros((len(counted), len(columns)), dtype=np.int8)
    copies, missing = np.zeros_like(dosages), np.zeros(dosages.shape, dtype=bool)
    for k in range(ploidy):
        allele = padded[:, :, k].take(columns, axis=1)
        for i in np.flatnonzero(allele.max(axis=1) > n_alts).tolist():
            reason = f"a call names allele {allele[i].max()}, which ALT does not list"
            raise RecordError(records[i].place, reason)
        if len(allele) < len(counted):
            allele = np.repeat(allele, n_rows, axis=0)
        dosages += allele == counted[:, None]
        copies += allele != NO_SUCH_COPY
        missing |= allele == MISSING
    return dosages, copies, missing | (copies == 0)


def _written_dosages(record: Record) -> NDArray[np.float32]:
    values, n_rows = record.numbers("DS"), max(len(record.alts), 1)
    if values.shape[1] != n_rows:
        if np.isnan(values).all():
            return np.full((len(values), n_rows), np.nan, np.float32)
        reason = f"DS must hold one value for each ALT allele, but holds {values.shape[1]}"
        raise RecordError(record.place, reason)
    if (wrong := (values < 0) | np.isinf(values)).any():
        reason = f"{values[wrong][0]:g} is not a dosage. Write '.' where one is missing"
        raise RecordError(record.place, reason)
    return values


def _expected_dosages(record: Record) -> NDArray[np.float32]:
    """Average each ALT allele's count over the genotype probabilities. All zeros are a missing call."""
    chances, n_alts = record.numbers("GP"), len(record.alts)
    totals, lengths = np.nansum(chances, axis=1), (~np.isnan(chances)).sum(axis=1)
    if (chances < 0).any() or (totals > _MAX_TOTAL_PROBABILITY).any():
        cure = f"pass {argument('field', 'GT')}" if "GT" in record.fields else "write each as 10^(-GP/10)"
        reason = f"GP must hold probabilities, which add up to 1. If these are on the Phred scale, {cure}"
        raise RecordError(record.place, reason)
    dosages = np.full((len(chances), max(n_alts, 1)), np.nan, np.float32)
    for length in np.unique(lengths[totals > 0]).tolist() if n_alts else ():
        if (counts := _allele_counts(n_alts, length)) is None:
            reason = f"GP must hold one value for each genotype, but holds {length}"
            raise RecordError(record.place, reason)
        here = (lengths == length) & (totals > 0)
        dosages[here] = chances[here, :length] @ counts / totals[here, None]
    return dosages


@cache
def _allele_counts(n_alts: int, n_genotypes: int) -> NDArray[np.float32] | None:
    """Return the count of each ALT allele in each genotype, in the order of the VCF specification."""
    ploidy = next((p for p in range(1, n_genotypes) if comb(n_alts + p, p) == n_genotypes), None)
    if ploidy is None:
        return None
    genotypes = sorted(combinations_with_replacement(range(n_alts + 1), ploidy), key=lambda g: g[::-1])
    return np.array([[g.count(alt + 1) for alt in range(n_alts)] for g in genotypes], np.float32)
