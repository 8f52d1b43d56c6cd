"""Allele frequencies, and which allele two data sets count."""

import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from .._validate import is_number
from .identifiers import as_text

# Rounding can put a dosage a little over the ploidy.
DOSAGE_ROUNDING = 0.05
# A higher dosage is a copy number or a code, not the ploidy of a species.
_HIGHEST_PLOIDY = 8
_BLOCK_CELLS = 1 << 20

NAMED_BY_ALLELES = re.compile(r"(.+)[:_-]([0-9]+)[:_-]([ACGT]+)[:_/-]([ACGT]+)((?:[:_].*)?)")
"""``chr1:100:A:G`` or ``chr1_100_A_G_b38``: chromosome, position, REF, ALT and the rest."""
_BASES = re.compile("[ACGT]+")
_COMPLEMENT = str.maketrans("ACGT", "TGCA")
# Nearer to a half, a frequency does not tell the two alleles apart. This is the usual limit in meta-analyses.
_HIGHEST_TELLING_MAF = 0.4
# The share of variants that may contradict the others, as errors of annotation do.
_STRAYS = 0.02
_UNKNOWN, _SAME_STRAND, _OTHER_STRAND, _PALINDROME = range(4)


def allele_frequencies(matrix: Any, ploidy: Any) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return each variant's allele frequency (NaN with no call), and its number of missing calls."""
    n_samples, n_variants = matrix.shape
    total, missing = np.zeros(n_variants), np.zeros(n_variants, dtype=np.int64)
    step = max(1, _BLOCK_CELLS // max(n_samples, 1))
    for first in range(0, n_variants, step):
        block = as_dense(matrix[:, first : first + step])
        total[first : first + step] = np.nansum(block, axis=0, dtype=np.float64)
        if block.dtype.kind == "f":
            missing[first : first + step] = np.isnan(block).sum(axis=0)
    n_alleles = (n_samples - missing) * ploidy
    return np.divide(total, n_alleles, out=np.full(n_variants, np.nan), where=n_alleles > 0), missing


def as_dense(block: Any) -> NDArray[Any]:
    """Return a block of a matrix as an array."""
    return block.toarray() if sparse.issparse(block) else np.asarray(block)


def check_ploidy(ploidy: float | None) -> None:
    """Refuse a ploidy that is not a positive number."""
    if ploidy is not None and not (is_number(ploidy) and 0 < ploidy < np.inf):
        raise ValueError(f"ploidy must be positive, not {ploidy!r}.")


def infer_ploidy(highest: NDArray[Any]) -> tuple[NDArray[np.float64], float]:
    """Return each variant's ploidy from its highest dosage, and the least that any is given.

    A rare allele never shows its ploidy. So that is 2, unless most variants show more.
    """
    shown = np.ceil(highest.astype(np.float64) - DOSAGE_ROUNDING)
    levels, counts = np.unique(shown[(shown > 2) & (shown <= _HIGHEST_PLOIDY)], return_counts=True)
    usual = float(levels[::-1][counts[::-1].argmax()]) if 2 * counts.sum() > len(shown) else 2.0
    return np.maximum(shown, usual), usual


class Alleles(NamedTuple):
    """By variant: the allele that is counted and the other, as text or None."""

    counted: Any
    other: Any
    frequency: Any = None
    """Of the counted allele. NaN where it is not known."""


class AlleleMatch(NamedTuple):
    """By variant: how the second data set's counted allele stands to the first's."""

    sign: NDArray[np.int64]
    """1 for the same allele, -1 for the other, and 0 for another variant or one that is `ambiguous`."""
    other_strand: NDArray[np.bool_]
    ambiguous: NDArray[np.bool_]
    """A/T and C/G variants whose strand cannot be told."""
    by_frequency: NDArray[np.bool_]
    """A/T and C/G variants that were matched by their frequencies."""


def alleles_of(var: pd.DataFrame, frequency: Any = None) -> Alleles:
    """Read alleles from ``counted_allele``, ``other_allele``, ``ref`` and ``alt``, or else from the names."""
    columns = {str(name).lower(): name for name in var.columns}
    labels = [
        as_text(var[columns[name]]) if name in columns else [None] * len(var)
        for name in ("ref", "alt", "counted_allele", "other_allele")
    ]
    pairs = np.empty((len(var), 2), dtype=object)
    for i, (name, *texts) in enumerate(zip(var.index, *labels, strict=True)):
        ref, alt, counted, other = (None if text in (None, ".", "0") else text.upper() for text in texts)
        if not (ref and alt) and (variant := NAMED_BY_ALLELES.fullmatch(str(name))):
            ref, alt = variant.group(3, 4)
        counted = counted or alt
        pairs[i] = counted, other or (alt if counted == ref else ref)
    return Alleles(pairs[:, 0], pairs[:, 1], frequency)


def reverse_complement(allele: str) -> str:
    """Read an allele from the other strand."""
    return allele.translate(_COMPLEMENT)[::-1]


def match_alleles(first: Alleles, second: Alleles) -> AlleleMatch:
    """Compare the alleles of the same variants in two data sets. Those with no labels are taken to agree.

    A/T and C/G look alike on both strands, so the other variants decide how they are matched: by frequency
    unless these show two populations, and else by label if they show one strand. So pass many at once.

    Examples
    --------
    >>> first = Alleles(["G", "G", "T", "T"], ["A", "A", "A", "A"], [0.2, 0.2, 0.2, 0.5])
    >>> second = Alleles(["C", "T", "T", "T"], ["T", "C", "A", "A"], [0.2, 0.8, 0.8, 0.5])
    >>> match_alleles(first, second).sign.tolist()
    [1, -1, -1, 0]
    """
    labels = (
        [text and text.upper() for text in as_text(column)]
        for alleles in (first, second)
        for column in alleles[:2]
    )
    by_label, strand = np.array(list(map(_compare, *labels)), dtype=np.int64).reshape(-1, 2).T
    leans = [
        np.zeros(len(strand)) if given is None else np.nan_to_num(np.asarray(given, dtype=float) - 0.5)
        for given in (first.frequency, second.frequency)
    ]
    tells = np.minimum(*np.abs(leans)) > 0.5 - _HIGHEST_TELLING_MAF
    of_frequency = np.sign(leans[0] * leans[1]).astype(np.int64)

    certain, palindrome = np.isin(strand, (_SAME_STRAND, _OTHER_STRAND)), strand == _PALINDROME
    one_strand = certain.any() and (strand == _OTHER_STRAND).sum() <= _STRAYS * certain.sum()
    n_contradicting = (certain & tells & (of_frequency != by_label)).sum()
    by_frequency = palindrome & tells & (n_contradicting <= max(1, _STRAYS * (certain & tells).sum()))
    ambiguous = palindrome & ~by_frequency & (not one_strand)
    sign = np.where(by_frequency, of_frequency, np.where(ambiguous, 0, by_label))
    return AlleleMatch(
        sign, (strand == _OTHER_STRAND) | (by_frequency & (sign != by_label)), ambiguous, by_frequency
    )


@lru_cache(4096)
def _compare(
    counted: str | None, other: str | None, counted_2: str | None, other_2: str | None
) -> tuple[int, int]:
    """Return the sign that the labels give, and what they say of the strand."""
    if not (counted and counted_2):
        return 1, _UNKNOWN
    if not (other or other_2):
        if counted == counted_2:
            return 1, _UNKNOWN
        other = counted_2
    if not other:
        return _compare(counted_2, other_2, counted, other)

    def sign(one: str, two: str | None) -> int:
        return 1 if one == counted and two in (other, None) else -(one == other and two in (counted, None))

    as_written = sign(counted_2, other_2)
    if not all(_BASES.fullmatch(allele) for allele in (counted, other, counted_2, other_2) if allele):
        return as_written or 1, _UNKNOWN
    flipped = sign(reverse_complement(counted_2), other_2 and reverse_complement(other_2))
    if as_written:
        return as_written, _PALINDROME if flipped == -as_written else _SAME_STRAND
    return flipped, _OTHER_STRAND if flipped else _UNKNOWN
