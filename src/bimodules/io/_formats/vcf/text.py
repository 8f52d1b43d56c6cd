"""VCF as text.

It is not left to htslib, which passes over surplus fields, gives no line numbers, loses an END past 2**31,
reads only plain UTF-8, and does not install on Windows.
"""

from collections.abc import Generator, Iterable, Iterator
from itertools import dropwhile, islice
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ...._text import numbered_lines
from ...._text.lines import open_bytes, warn_if_unended
from ..memory import estimate_rows
from ..region import Region
from ..variants import ends_in_info, parse_position
from .calls import Record, RecordError
from .cells import read_field
from .reader import VariantCallFile, inside
from .tabix import Entry, open_index

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
# Calls are counted in int8.
_MAX_PLOIDY = 127


class TextRecord(Record):
    """A line, whose `calls` are the samples' cells with tabs between them."""

    __slots__ = ()

    def alleles(self) -> NDArray[np.signedinteger]:
        """Return GT, with a row for each sample and a column for each copy of the chromosome."""
        alleles = self.numbers("GT")
        if alleles.shape[1] > _MAX_PLOIDY:
            raise RecordError(
                self.place, f"a call has more than {_MAX_PLOIDY} alleles. Give DS in place of GT"
            )
        return alleles.astype(np.int16)

    def numbers(self, field: str) -> NDArray[np.float32]:
        """Return a field of numbers, with a row for each sample, and NaN where one is absent."""
        try:
            return read_field(self.calls, self.fields.index(field), is_call=field == "GT")
        except ValueError as error:
            raise RecordError(
                self.place, f"this is not a valid record. Check the {field} of {error}"
            ) from None


class VcfFile(VariantCallFile):
    """A VCF, plain or compressed."""

    def __init__(self, path: Path, field: str | None) -> None:
        super().__init__(path, field)
        number, line = next(self._lines(), (1, ""))
        names = [name.strip() for name in line.rstrip().split("\t")]
        if names[:8] != _FIXED[:8]:
            raise ValueError(
                f"{path}, line {number:,}: expected a VCF's header, '#CHROM', 'POS', 'ID' and so on with "
                f"tabs between them, but found {line[:40]!r}."
            )
        if garbled := [name for name in names if "\N{REPLACEMENT CHARACTER}" in name]:
            raise ValueError(
                f"{path}, line {number:,}: the id {garbled[0]!r} is not UTF-8. Save the file as UTF-8."
            )
        self.samples = names[len(_FIXED) :]

    def _lines(self) -> Iterator[tuple[int, str]]:
        return (entry for entry in numbered_lines(self.path, lenient=True) if not entry[1].startswith("##"))

    def _estimate_records(self) -> int:
        return estimate_rows(self.path)

    def _records(self, region: Region | None) -> Generator[Record, None, None]:
        if region is None:
            yield from self._parse_all(islice(self._lines(), 1, None))
        elif (indexed := open_index(self.path, region, _entries)) is not None:
            for chrom, position, line in indexed:
                yield self._parse(f"at {chrom}:{position}", line.decode(errors="replace"))
        else:
            # Which names spell the chromosome shows only among all of them.
            chroms = dict.fromkeys(line.partition("\t")[0] for _, line in islice(self._lines(), 1, None))
            yield from inside(self._records(None), region, region.spellings(chroms))

    def _parse_all(self, lines: Iterable[tuple[int, str]]) -> Iterator[Record]:
        record = None
        for number, line in lines:
            record = self._parse(f"line {number:,}", line)
            yield record
        if record:
            self._check_last_line(record)

    def _parse(self, place: str, line: str) -> Record:
        line, n_fields = line.rstrip(), len(_FIXED) + len(self.samples)
        if (found := line.count("\t") + 1) != n_fields:
            reason = f"there are {found:,} fields, not {n_fields:,}. The file is cut short or damaged"
            raise RecordError(place, reason)
        chrom, written, name, ref, alt, _, _, info, fields, calls = line.split("\t", len(_FIXED))
        if (position := parse_position(written)) is None:
            raise RecordError(place, f"this is not a valid record: {written[:20]!r} is not a position")
        alts = [] if alt == "." else alt.split(",")
        ends = ends_in_info(chrom, position, alts, info)
        return TextRecord(place, name or ".", chrom, position, ends, ref, alts, fields.split(":"), calls)

    def _check_last_line(self, record: Record) -> None:
        *others, last = map(len, record.calls.split("\t"))
        # Cut within its last call, 0|1 would pass for the haploid 0.
        if last < min(others, default=3) and not _ends_in_newline(self.path):
            reason = "it has no line end, and seems cut short. If the file is whole, end that line"
            raise RecordError(record.place, reason)
        warn_if_unended(self.path)


def _ends_in_newline(path: Path) -> bool:
    last = b""
    with path.open("rb") as raw, open_bytes(raw) as stream:
        while chunk := stream.read(1 << 20):
            last = (last + chunk)[-4:]
    return last.rstrip(b"\0").endswith((b"\n", b"\r"))


def _entries(stream: IO[bytes], at_top: bool) -> Iterator[Entry]:
    for line in dropwhile(lambda line: at_top and line.startswith(b"#"), stream):
        if not line.isspace():
            chrom, position, _ = line.split(b"\t", 2)
            yield chrom.decode(), int(position), line
