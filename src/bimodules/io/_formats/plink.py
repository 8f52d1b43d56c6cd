"""PLINK 1 (.bed, .bim, .fam) through bed-reader, and PLINK 2 (.pgen, .pvar, .psam) through pgenlib."""

import math
import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..._messages import count, logger, progress_bar, warn
from ..._runtime.capacity import check_capacity
from ..._runtime.resources import free_memory
from ..._text import numbered_lines
from ..._text.lines import warn_if_unended
from .extras import command, require
from .lazy_bed import BED_MISSING, LazyBed
from .memory import GrowingMatrix, block_rows, check_fits
from .region import Region
from .variants import Sites, ends_in_info, parse_position

BED_MAGIC = b"\x6c\x1b"
_PGEN_MISSING = -9
# What the columns are where a file has no header, and further ones are passed over.
_FAM = ("FID", "IID", "PAT", "MAT", "SEX")
# A .bim may lack CM. The allele that is counted comes first.
_BIM = {6: ["CHROM", "ID", "CM", "POS", "ALT", "REF"], 5: ["CHROM", "ID", "POS", "ALT", "REF"]}
_OPTIONAL = {"FID", "SID", "INFO"}


def _companion(path: Path, *suffixes: str) -> Path:
    for suffix in suffixes:
        if (companion := path.with_suffix(suffix)).is_file():
            return companion
    for suffix in suffixes:
        if (packed := path.with_suffix(f"{suffix}.zst")).exists():
            unpack = command("plink2", "--zst-decompress", packed, path.with_suffix(suffix))
            raise ValueError(f"{packed} is compressed with zstd. Unpack it with `{unpack}`.")
    raise FileNotFoundError(f"{path} needs {path.with_suffix(suffixes[0])} beside it, which is not there.")


def _rows(path: Path, layouts: dict[int, list[str]], wanted: list[str]) -> Iterator[tuple[int, list[str]]]:
    """Yield the `wanted` fields of each line, with ``"0"`` for an optional one that the file lacks."""
    names: list[str] = []
    places: list[int] = []
    for number, line in numbered_lines(path):
        fields = line.split()
        if line.startswith("#") and not places:
            if fields[0] in ("#FID", "#IID", "#CHROM"):
                names = [fields[0][1:], *fields[1:]]
            continue
        if not places:
            width = len(names) or max(len(fields), min(layouts))
            names = names or next(layout for n, layout in layouts.items() if width >= n)
            if absent := [name for name in wanted if name not in names and name not in _OPTIONAL]:
                raise ValueError(f"{path} has no column {absent[0]}.")
            places = [names.index(name) if name in names else -1 for name in wanted]
        # Only the free text of INFO may hold spaces.
        if len(fields) < width or (len(fields) > width and "INFO" not in names):
            raise ValueError(
                f"{path}, line {number:,} has {count(len(fields), 'field')}, not {width}. "
                "The file is cut short or damaged, or an id holds a space."
            )
        yield number, [fields[place] if place >= 0 else "0" for place in places]
    warn_if_unended(path)


def read_samples(path: Path, columns: Sequence[str] = _FAM) -> list[str]:
    """Name the samples by their IID, with their FID or SID where it takes that to tell them apart."""
    people = [fields for _, fields in _rows(path, {len(columns): list(columns)}, ["FID", "IID", "SID"])]
    for form, parts in {
        "IID": slice(1, 2),
        "FID_IID": slice(2),
        "IID_SID": slice(1, 3),
        "FID_IID_SID": slice(3),
    }.items():
        ids = ["_".join(person[parts]) for person in people]
        if len(set(ids)) == len(ids):
            if form != "IID":
                logger.info(f"Individual ids repeat in {path.name}, so samples are named {form}.")
            return ids
    return [person[1] for person in people]


def read_families(path: Path) -> pd.Series:
    """Return the FID of each sample."""
    families = [fields[0] for _, fields in _rows(path, {len(_FAM): list(_FAM)}, ["FID"])]
    return pd.Series(families, pd.Index(read_samples(path), dtype=object), object, "FID")


def _read_variants(path: Path) -> tuple[pd.DataFrame, NDArray[np.intp]]:
    """Return one row for each ALT allele, and how many of them each record has."""
    sites, n_alts = Sites(), []
    for number, fields in _rows(path, _BIM, ["ID", "CHROM", "POS", "REF", "ALT", "INFO"]):
        name, chrom, written, ref, alt, info = fields
        if (position := parse_position(written)) is None:
            raise ValueError(f"{path}, line {number:,}: the position {written!r} is not a whole number.")
        alts = alt.split(",")
        sites.add(name, chrom, position, ref, alts, ends_in_info(chrom, position, alts, info))
        n_alts.append(len(alts))
    return sites.table(), np.array(n_alts, dtype=np.intp)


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
        self._bim, fam = _companion(path, ".bim", ".pvar"), _companion(path, ".fam", ".psam")
        self._bed_reader = require("bed_reader", path, "--pgen", path, "--pvar", self._bim, "--psam", fam)
        self.path, self.samples = path, read_samples(fam)

    def _check_size(self, n_variants: int) -> None:
        """Compare the file with the numbers of samples and variants, which it does not hold itself."""
        content = np.memmap(self.path, np.uint8, "r")
        shape = n_variants, len(self.samples)
        n_rows, n_columns = shape if content[2] else shape[::-1]
        if len(content) != (expected := 3 + n_rows * -(-n_columns // 4)):
            raise ValueError(
                f"{self.path} has {len(content):,} bytes, but {count(n_variants, 'variant')} in its .bim and "
                f"{count(len(self.samples), 'sample')} in its .fam need {expected:,}. "
                "One of the three is cut short, or is from another set."
            )
        # A byte holds four calls, so up to three lost lines show only in what should be padding.
        if n_columns % 4 and n_rows:
            padding = content[3:].reshape(n_rows, -1)[:1000, -1] >> 2 * (n_columns % 4)
            if padding.min() != padding.max():
                warn(
                    f"{self.path.name} seems to hold more {'samples' if content[2] else 'variants'} than the "
                    f"{n_columns:,} listed beside it. That list may be cut short, or from another set."
                )

    def read(self, columns: NDArray[np.intp], region: Region | None) -> tuple[NDArray[Any], pd.DataFrame]:
        """Return the counts of allele 1 in these samples, one row a variant, and the table of variants."""
        values, var = self.read_within(columns, region, math.inf)
        return cast("NDArray[Any]", values), var

    def read_within(
        self, columns: NDArray[np.intp], region: Region | None, n_bytes: float
    ) -> tuple[NDArray[Any] | LazyBed, pd.DataFrame]:
        """Do as `read` does, but leave on disk calls that would take more than `n_bytes`."""
        var, n_samples = _read_variants(self._bim)[0], len(self.samples)
        self._check_size(len(var))
        # With the whole path, as a worker may run in another folder.
        open_bed = partial(
            self._bed_reader.open_bed, self.path.resolve(), iid_count=n_samples, sid_count=len(var)
        )
        rows = np.flatnonzero(region.holds(var)) if region else np.arange(len(var))
        lazy, n_calls = LazyBed(open_bed, columns, rows), len(rows) * len(columns)
        # One missing call makes all of them float32. Most files that have any have some at their start.
        if (
            4 * n_calls > n_bytes
            and (n_calls > n_bytes or lazy.calls(slice(1000)).min() < 0)
            and find_spec("dask")
        ):
            what = f"The {len(rows):,} variants of {len(columns):,} samples in {self.path.name}"
            check_capacity(what, n_calls // 4, max(int(n_bytes), free_memory()))
            return lazy, var.iloc[rows]
        with open_bed() as bed:

            def read_block(rows: NDArray[np.intp]) -> NDArray[Any]:
                return _with_nan(bed.read((columns, rows), dtype="int8", num_threads=1).T, BED_MISSING)

            return _gather(self.path, var, region, len(columns), read_block)


class Plink2File:
    """A .pgen file with its .pvar and .psam."""

    def __init__(self, path: Path, field: str | None) -> None:
        self._pvar, psam = _companion(path, ".pvar", ".bim"), _companion(path, ".psam", ".fam")
        self._pgenlib = require("pgenlib", path, "--pgen", path, "--pvar", self._pvar, "--psam", psam)
        self.path, self._field, self.samples = path, field, read_samples(psam)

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
