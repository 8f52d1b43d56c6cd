"""A look at a VCF or BCF before htslib parses it.

htslib passes over surplus fields, gives no line numbers, reads only plain UTF-8, and can crash on a faulty
record of a contig that the header does not declare.
"""

import gzip
import struct
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...._messages import progress_bar
from ...._text import numbered_lines
from ...._text.lines import open_bytes
from ..memory import estimate_rows, sample_of

_FIXED = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]


def _records(path: Path) -> Iterator[tuple[int, str]]:
    return (entry for entry in numbered_lines(path, lenient=True) if not entry[1].startswith("##"))


def read_samples(path: Path) -> list[str]:
    """Return the sample ids in the header of a VCF."""
    number, line = next(_records(path), (1, ""))
    names = [name.strip() for name in line.rstrip().split("\t")]
    if names[:8] != _FIXED[:8]:
        raise ValueError(
            f"{path}, line {number:,}: expected a VCF's header, '#CHROM', 'POS', 'ID' and so on with tabs "
            f"between them, but found {line[:40]!r}."
        )
    if garbled := [name for name in names if "\N{REPLACEMENT CHARACTER}" in name]:
        raise ValueError(
            f"{path}, line {number:,}: the id {garbled[0]!r} is not UTF-8. Save the file as UTF-8."
        )
    return names[len(_FIXED) :]


class Survey(NamedTuple):
    """What a pass over the lines of a VCF found."""

    n_records: int
    contigs: list[str]
    has_blank_lines: bool


def survey(path: Path, n_samples: int, fault: Callable[[int, str, str], ValueError]) -> Survey:
    """Check that each line of a VCF is whole. `fault` takes a line's number, text and flaw."""
    n_fields, n_records, records = len(_FIXED) + n_samples, 0, _records(path)
    contigs: dict[str, None] = {}
    header_line, line = next(records)
    number = header_line
    with progress_bar("Checking genotypes", max(1, estimate_rows(path))) as advance:
        for n_records, (number, line) in enumerate(records, 1):
            if (found := line.rstrip().count("\t") + 1) != n_fields:
                reason = f"there are {found:,} fields, not {n_fields:,}. The file is cut short or damaged"
                raise fault(number, line, reason)
            contigs[line[: line.index("\t")]] = None
            if n_records % 1024 == 0:
                advance(1024)
    # Cut within its last call, 0|1 would pass for the haploid 0.
    calls = line.split("\t")[len(_FIXED) :] if n_records else []
    if calls and len(calls[-1]) < min(map(len, calls[:-1]), default=3) and not _ends_in_newline(path):
        raise fault(
            number, line, "it has no line end, and seems cut short. If the file is whole, end that line"
        )
    return Survey(n_records, list(contigs), number > header_line + n_records)


def _ends_in_newline(path: Path) -> bool:
    last = b""
    with path.open("rb") as raw, open_bytes(raw) as stream:
        while chunk := stream.read(1 << 20):
            last = (last + chunk)[-4:]
    return last.rstrip(b"\0").endswith((b"\n", b"\r"))


def line_of_record(path: Path, record: int) -> tuple[int, str]:
    """Return the line of a VCF that holds this record, counted from 0."""
    return next(islice(_records(path), record + 1, None))


def estimate_bcf_records(path: Path) -> int:
    """Estimate the number of records in a BCF from the lengths of its first ones."""
    head, times = sample_of(path)
    n_records, offset = 0, 9 + int.from_bytes(head[5:9], "little")
    while offset + 8 <= len(head):
        n_records, offset = n_records + 1, offset + 8 + sum(struct.unpack_from("<II", head, offset))
    return int(n_records * times)


def is_plain(path: Path) -> bool:
    """Tell whether a VCF's compression, encoding and header are as htslib expects them."""
    with path.open("rb") as raw, open_bytes(raw) as stream:
        if stream is not raw and not isinstance(stream, gzip.GzipFile):
            return False
        line = stream.readline(1 << 10)
        if not line.startswith(b"##fileformat=VCF") or b"\r" in line.rstrip():
            return False
        while line.startswith(b"##"):
            line = stream.readline()
    return line.startswith(b"#CHROM") and line.rstrip(b"\r\n") == line.rstrip()


def plain_copy(path: Path, copy: Path) -> Path:
    """Write again, for htslib, a VCF that an editor saved in its own way."""
    with gzip.open(copy, "wt", compresslevel=1, encoding="utf-8", newline="\n") as plain:
        plain.write("##fileformat=VCFv4.2\n")
        lines = (line.rstrip() for _, line in numbered_lines(path, lenient=True))
        plain.writelines(f"{line}\n" for line in lines if not line.startswith("##fileformat"))
    return copy
