"""PLINK 1 (.bed, .bim, .fam) through bed-reader, and PLINK 2 (.pgen, .pvar, .psam) through pgenlib."""

import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._messages import count, logger, progress_bar
from ..._text import numbered_lines
from .extras import require
from .memory import GrowingMatrix, block_rows, check_fits
from .region import Region
from .variants import variant_table

BED_MAGIC = b"\x6c\x1b"
_PGEN_MISSING, _BED_MISSING = -9, -127
# What the columns are where a file has no header. In a .bim, the allele that is counted comes first.
_FAM, _BIM = ["FID", "IID", "PAT", "MAT", "SEX", "PHENO"], ["CHROM", "ID", "CM", "POS", "ALT", "REF"]


def _companion(path: Path, *suffixes: str) -> Path:
    for suffix in suffixes:
        if (companion := path.with_suffix(suffix)).is_file():
            return companion
    if (packed := path.with_suffix(f"{suffixes[0]}.zst")).exists():
        raise ValueError(f"{packed} is compressed with zstd. Unpack it with plink2 --zst-decompress.")
    raise FileNotFoundError(f"{path} needs {path.with_suffix(suffixes[0])} beside it, which is not there.")


def _rows(path: Path, names: list[str], wanted: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield the `wanted` fields of each line, with ``"0"`` for a family id that the file lacks."""
    places: list[int] = []
    for number, line in numbered_lines(path):
        if line.startswith("##"):
            continue
        if line.startswith("#") and not places:
            names = line[1:].split()
            continue
        if not places:
            if absent := [name for name in wanted if name not in names and name != "FID"]:
                raise ValueError(f"{path} has no column {absent[0]}.")
            places = [names.index(name) if name in names else -1 for name in wanted]
        fields = line.split()
        # Only the free text of INFO may hold spaces.
        if len(fields) < len(names) or (len(fields) > len(names) and "INFO" not in names):
            raise ValueError(
                f"{path}, line {number:,} has {count(len(fields), 'field')}, not {len(names)}. "
                "The file is cut short or damaged, or an id holds a space."
            )
        yield number, [fields[place] if place >= 0 else "0" for place in places]


def _read_samples(path: Path) -> list[str]:
    people = [fields for _, fields in _rows(path, _FAM, ["FID", "IID"])]
    ids = [person for _, person in people]
    if len(set(ids)) == len(ids) or len({family for family, _ in people}) == 1:
        return ids
    logger.info(f"Individual ids repeat in {path.name}, so samples are named FID_IID.")
    return ["_".join(person) for person in people]


def _read_variants(path: Path) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """Return one row for each ALT allele, and how many of them each record has."""
    ids, chroms, positions, refs, alts, n_alts = [], [], [], [], [], []
    for number, (name, chrom, position, ref, alt) in _rows(path, _BIM, ["ID", "CHROM", "POS", "REF", "ALT"]):
        try:
            # R writes 100000 as 1e+05.
            start = float(position)
        except ValueError:
            start = np.nan
        if not (start.is_integer() and abs(start) < 2**53):
            raise ValueError(f"{path}, line {number:,}: the position {position!r} is not a whole number.")
        alleles = alt.split(",")
        n_alts.append(len(alleles))
        for allele in alleles:
            ids.append(name)
            chroms.append(sys.intern(chrom))
            positions.append(int(start))
            refs.append(ref)
            alts.append(allele)
    return variant_table(ids, chroms, positions, refs, alts), np.array(n_alts, dtype=np.intp)


def _gather(
    path: Path,
    var: pd.DataFrame,
    region: Region | None,
    width: int,
    read_block: Callable[[NDArray[np.intp]], NDArray[Any]],
) -> tuple[NDArray[Any], pd.DataFrame]:
    rows = np.flatnonzero(region.holds(var)) if region else np.arange(len(var))
    check_fits(path, len(rows), width, np.int8)
    matrix, step = GrowingMatrix(path, width, np.int8), block_rows(width)
    with progress_bar("Reading genotypes", len(rows)) as advance:
        for first in range(0, len(rows), step):
            matrix.append(read_block(rows[first : first + step]))
            advance(step)
    return matrix.finish(), var.iloc[rows]


def _with_nan(block: NDArray[Any], code: int) -> NDArray[Any]:
    missing = block == code
    return np.where(missing, np.float32("nan"), block) if missing.any() else block


class Plink1File:
    """A .bed file with its .bim and .fam."""

    def __init__(self, path: Path) -> None:
        self._bed_reader = require("bed_reader", path)
        self.path, self._bim = path, _companion(path, ".bim")
        self.samples = _read_samples(_companion(path, ".fam"))

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the counts of allele 1 in these samples, one row a variant, and the table of variants."""
        var, n_samples = _read_variants(self._bim)[0], len(self.samples)
        with self.path.open("rb") as raw:
            if raw.read(3) != BED_MAGIC + b"\x01":
                raise ValueError(
                    f"{self.path} is not a variant-major .bed. Rewrite it with plink --make-bed."
                )
        size, expected = self.path.stat().st_size, 3 + len(var) * -(-n_samples // 4)
        if size != expected:
            raise ValueError(
                f"{self.path} has {size:,} bytes, but {count(len(var), 'variant')} in its .bim and "
                f"{count(n_samples, 'sample')} in its .fam need {expected:,}. "
                "One of the three is cut short, or is from another set."
            )
        with self._bed_reader.open_bed(self.path, iid_count=n_samples, sid_count=len(var)) as bed:

            def read_block(rows: NDArray[np.intp]) -> NDArray[Any]:
                return _with_nan(bed.read((columns, rows), dtype="int8", num_threads=1).T, _BED_MISSING)

            return _gather(self.path, var, region, len(columns), read_block)


class Plink2File:
    """A .pgen file with its .pvar and .psam."""

    def __init__(self, path: Path, field: str | None) -> None:
        self._pgenlib = require("pgenlib", path)
        self.path, self._field, self._pvar = path, field, _companion(path, ".pvar", ".bim")
        self.samples = _read_samples(_companion(path, ".psam", ".fam"))

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the dosages of these samples, one row an ALT allele, and the table of those alleles."""
        var, n_alts = _read_variants(self._pvar)
        records = np.repeat(np.arange(len(n_alts), dtype=np.uint32), n_alts)
        alleles = np.arange(len(var)) - (n_alts.cumsum() - n_alts)[records] + 1
        # pgenlib wants its samples in the order of the file.
        subset, order = np.unique(columns.astype(np.uint32), return_inverse=True)

        def read_block(rows: NDArray[np.intp]) -> NDArray[Any]:
            block = np.empty((len(rows), len(subset)), dtype=np.int8 if self._field == "GT" else np.float32)
            for out, record, allele in zip(
                block, records[rows].tolist(), alleles[rows].tolist(), strict=True
            ):
                hard_calls = self._field == "GT" or n_alts[record] > 1
                if hard_calls:
                    reader.read(record, calls, allele)
                    out[:] = calls
                else:
                    reader.read_dosages(record, out)
            return _with_nan(block[:, order], _PGEN_MISSING)

        calls = np.empty(len(subset), dtype=np.int8)
        try:
            with self._pgenlib.PgenReader(
                os.fsencode(self.path),
                raw_sample_ct=len(self.samples),
                variant_ct=len(n_alts),
                sample_subset=subset,
                allele_idx_offsets=np.append(0, (n_alts + 1).cumsum()).astype(np.uintp),
            ) as reader:
                return _gather(self.path, var, region, len(columns), read_block)
        except RuntimeError as error:
            raise ValueError(
                f"{self.path} is cut short, or does not belong with its .pvar and .psam: {str(error).strip()}"
            ) from error
