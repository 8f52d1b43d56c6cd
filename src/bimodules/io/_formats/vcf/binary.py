"""BCF, through cyvcf2."""

import gzip
import re
import struct
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...._text.lines import open_bytes
from ..extras import require
from ..memory import sample_of
from ..region import Region
from ..variants import structural_ends
from .calls import Record, RecordError
from .reader import VariantCallFile, inside
from .tabix import Entry, open_index

_HTSLIB_SILENT, _HTSLIB_DEFAULT = 0, 3
# The lengths of a record's two parts, its contig's number, and its position from 0.
_FRAME = struct.Struct("<IIii")
_FIELD = re.compile(r'(\w+)=("(?:[^"\\]|\\.)*"|[^,]*)')


class BinaryRecord(Record):
    """A record whose `calls` are cyvcf2's ``Variant``."""

    __slots__ = ()

    def alleles(self) -> NDArray[np.signedinteger]:
        """Return GT, with a row for each sample and a column for each copy of the chromosome."""
        with_phase: NDArray[np.int16] = self.calls.genotype.array()
        return with_phase[:, :-1]

    def numbers(self, field: str) -> NDArray[np.float32]:
        """Return a field of numbers, with a row for each sample, and NaN where one is absent."""
        values = self.calls.format(field)
        if values is None or values.dtype.kind not in "fi":
            raise RecordError(self.place, f"{field} is not numbers. Declare it in the header with Type=Float")
        # htslib's marks are the lowest integers, and a signalling NaN, of which every later cast would warn.
        absent = values < -(2**31) + 8 if values.dtype.kind == "i" else np.isnan(values)
        return np.where(absent, np.float32("nan"), values).astype(np.float32)


class BcfFile(VariantCallFile):
    """A BCF, whatever its name."""

    def __init__(self, path: Path, field: str | None) -> None:
        self._cyvcf2 = require("cyvcf2", path, "--bcf", path, "dosage=DS")
        super().__init__(path, field)
        with self._open(path) as bcf:
            self.samples = list(bcf.samples)

    def _estimate_records(self) -> int:
        head, times = sample_of(self.path)
        n_records, offset = 0, 9 + int.from_bytes(head[5:9], "little")
        while offset + 8 <= len(head):
            n_records, offset = n_records + 1, offset + 8 + sum(struct.unpack_from("<II", head, offset))
        return int(n_records * times)

    def _records(self, region: Region | None) -> Generator[Record, None, None]:
        with self._open(self.path) as bcf:
            if region is None:
                yield from _parse_all(bcf)
                return
            with self.path.open("rb") as raw, open_bytes(raw) as stream:
                contigs = _contigs(_header(stream))
            spellings = region.spellings(contigs.values())
            indexed = open_index(self.path, region, partial(_entries, contigs), contigs)
            if indexed is None:
                yield from inside(_parse_all(bcf), region, spellings)
                return
        # cyvcf2's own query takes an error for the end of the region, so it gets a copy to read through.
        with TemporaryDirectory() as folder:
            copy = Path(folder) / "region.bcf"
            with gzip.open(self.path) as whole, copy.open("wb") as part:
                part.write(_header(whole))
                part.writelines(content for _, _, content in indexed)
            with self._open(copy) as bcf:
                yield from inside(_parse_all(bcf, " of the region"), region, spellings)

    @contextmanager
    def _open(self, path: Path) -> Iterator[Any]:
        self._cyvcf2.cyvcf2.set_htslib_log_level(_HTSLIB_SILENT)
        try:
            try:
                bcf = self._cyvcf2.VCF(str(path.absolute()))
            except Exception as error:  # cyvcf2 raises nothing narrower.
                raise ValueError(f"The header of {self.path} is not valid: {error}.") from error
            with closing(bcf):
                yield bcf
        finally:
            self._cyvcf2.cyvcf2.set_htslib_log_level(_HTSLIB_DEFAULT)


def _parse_all(variants: Iterator[Any], within: str = "") -> Iterator[Record]:
    number = 1
    try:
        for variant in variants:
            chrom, position, alts = variant.CHROM, variant.start + 1, variant.ALT
            ends = structural_ends(chrom, position, alts, variant.INFO.get)
            place, name = f"record {number:,}{within}", variant.ID or "."
            yield BinaryRecord(place, name, chrom, position, ends, variant.REF, alts, variant.FORMAT, variant)
            number += 1
    except Exception as error:
        reason = "this is not a valid record. The file is cut short or damaged: copy or download it again"
        raise RecordError(f"record {number:,}{within}", reason) from error


def _header(stream: Any) -> bytes:
    start: bytes = stream.read(9)
    return start + bytes(stream.read(int.from_bytes(start[5:], "little")))


def _contigs(header: bytes) -> dict[int, str]:
    """Return the contigs by the numbers that records give them, which have gaps once one was dropped."""
    numbers: dict[str, int] = {}
    following = 0
    for line in re.findall(r"(?m)^##contig=<(.*)>", header[9:].decode(errors="replace")):
        fields = dict(_FIELD.findall(line))
        if (name := fields.get("ID", "").strip()) and name not in numbers:
            numbers[name] = int(fields["IDX"]) if fields.get("IDX", "").isdecimal() else following
            following = max(following, numbers[name] + 1)
    return {number: name for name, number in numbers.items()}


def _entries(contigs: dict[int, str], stream: IO[bytes], at_top: bool) -> Iterator[Entry]:
    if at_top:
        _header(stream)
    while frame := stream.read(_FRAME.size):
        n_shared, n_individual, contig, position = _FRAME.unpack(frame)
        if contig not in contigs or not 24 <= n_shared < 2**30 or n_individual >= 2**30:
            raise ValueError("this is not the start of a record")
        yield contigs[contig], position + 1, frame + stream.read(n_shared + n_individual - 8)
