"""What all genotype formats share: the table of variants, and their names."""

import sys
from array import array
from collections.abc import Callable, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any, Protocol

import numpy as np
import pandas as pd
from anndata.utils import make_index_unique
from numpy.typing import NDArray

from ..._messages import count, logger, quote
from ..._mudata.savable import text_column
from .region import Region


class GenotypeFile(Protocol):
    """A file whose samples are known, and whose genotypes are yet to be read."""

    path: Path
    samples: list[str]

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the dosages of these samples, one row a variant, and the table of those variants."""


def parse_position(text: str) -> int | None:
    """Read a whole number, or return `None`. R writes 100000 as 1e+05."""
    try:
        position = float(text)
    except ValueError:
        return None
    return int(position) if position.is_integer() and abs(position) < 2**53 else None


def structural_ends(chrom: str, position: int, alts: Sequence[str], info: Callable[[str], Any]) -> list[int]:
    """Return the last base that a record's INFO gives each ALT allele, or 0. `info` looks up one key."""
    end = parse_position(str(info("END"))) or 0
    # The END of a translocation is a place on its other chromosome.
    if end and (info("CHR2") not in (None, ".", chrom) or info("SVTYPE") in ("BND", "TRA")):
        return []
    spanning = [i for i, alt in enumerate(alts) if alt.startswith(("<DEL", "<DUP", "<INV", "<CN"))]
    if not spanning or (end and len(alts) == 1):
        return [end] * max(len(alts), 1)
    # As text, SVLEN is "300,.", and from a BCF it is (300, None).
    lengths = [abs(parse_position(text) or 0) for text in str(info("SVLEN")).strip("()").split(",")]
    if len(lengths) == len(alts):
        lengths = [lengths[i] for i in spanning]
    elif len(lengths) != len(spanning):
        lengths = [0 if end or len(lengths) > 1 else lengths[0]] * len(spanning)
    # END is that of the longest allele.
    ends = {i: position + length if length else end for i, length in zip(spanning, lengths, strict=True)}
    return [ends.get(i, 0) for i in range(len(alts))]


def ends_in_info(chrom: str, position: int, alts: Sequence[str], info: str) -> list[int]:
    """Return the `structural_ends` of a line of text."""
    if "END=" not in info and "SVLEN=" not in info:
        return []
    return structural_ends(
        chrom, position, alts, dict(pair.partition("=")[::2] for pair in info.split(";")).get
    )


class Sites:
    """The table of variants as it is read, with a row for each ALT allele."""

    def __init__(self) -> None:
        self._ids: list[str] = []
        self._chroms: list[str] = []
        self._refs: list[str] = []
        self._alts: list[str] = []
        self._starts, self._ends = array("q"), array("q")

    def add(
        self, name: str, chrom: str, start: int, ref: str, alts: Sequence[str], ends: Sequence[int] = ()
    ) -> None:
        """Add a site. Each allele reaches to its end, and at least to the last base of the reference."""
        for alt, end in zip_longest(alts or ".", ends):
            self._ids.append(name)
            self._chroms.append(sys.intern(chrom))
            self._starts.append(start)
            self._ends.append(max(end or start, start + len(ref) - 1 if ref.isalpha() else start))
            self._refs.append(ref)
            self._alts.append(alt)

    def table(self) -> pd.DataFrame:
        """Build ``var`` for variants whose ALT allele is counted."""
        start, alts = np.array(self._starts, np.int64), text_column(self._alts)
        var = pd.DataFrame(
            {
                "chrom": text_column(self._chroms),
                "start": start,
                "end": np.array(self._ends, np.int64),
                "ref": text_column(self._refs),
                "alt": alts,
                "counted_allele": alts,
            },
            index=_names(self._ids, self._chroms, start, self._refs, self._alts),
        )
        # PLINK writes 0 for a chromosome or position that is not known.
        unplaced = (start <= 0) | (var["chrom"] == "0").to_numpy()
        if unplaced.any():
            var = var.astype({"start": "Int64", "end": "Int64"})
            var.loc[unplaced, ["chrom", "start", "end"]] = None
        return var


def _names(
    ids: Sequence[str], chrom: Sequence[str], start: NDArray[np.int64], ref: Sequence[str], alt: Sequence[str]
) -> pd.Index:
    names = np.array(ids, dtype=object)
    unusable = np.flatnonzero(pd.Index(names, dtype=object).duplicated(keep=False) | (names == "."))
    if not len(unusable):
        return pd.Index(names, dtype=object)
    names[unusable] = [f"{chrom[i]}:{start[i]}:{ref[i]}:{alt[i]}" for i in unusable.tolist()]
    logger.info(f"Named {count(len(unusable), 'variant')} with no id of their own as chrom:pos:ref:alt.")
    index = pd.Index(names, dtype=object)
    if not index.is_unique:
        logger.info(f"Numbered the copies of variants listed twice: {quote(index[index.duplicated()])}.")
    return pd.Index(make_index_unique(index), dtype=object)
