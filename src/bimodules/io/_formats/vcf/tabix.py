"""The records of a region of a bgzipped VCF or a BCF, by way of its .tbi or .csi index.

The index is only taken for a hint. It leads to a record that is seen to lie before the region, and reading
goes on from there, so that the index of another copy cannot lose a record.
"""

import gzip
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import dropwhile
from pathlib import Path
from typing import IO, Any, NamedTuple

from ...._messages import warn
from ..region import Region

_TBI_SHIFT, _TBI_DEPTH = 14, 5
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error, struct.error, ValueError, LookupError)

# A record's chromosome, position and bytes.
Entry = tuple[str, int, bytes]
# Takes an unpacked stream, and whether that is at the top of the file.
Walk = Callable[[IO[bytes], bool], Iterator[Entry]]


class _Bin(NamedTuple):
    """Records of one contig that end by `last_base`. The virtual offsets are those of their last run."""

    offset: int
    end_offset: int
    contig: str
    last_base: int


def open_index(
    path: Path, region: Region, walk: Walk, contigs: dict[int, str] | None = None
) -> Iterator[Entry] | None:
    """Return the records of a region, or `None` if no index fits the file. A BCF numbers its `contigs`."""
    indexes = [index for suffix in ("tbi", "csi") if (index := Path(f"{path}.{suffix}")).is_file()]
    for index in indexes:
        try:
            bins = _read_bins(gzip.decompress(index.read_bytes()), contigs)
            if not _ends_at(path, max(one.end_offset for one in bins)):
                continue
        except _DAMAGE:
            continue
        spellings = region.spellings(
            contigs.values() if contigs else dict.fromkeys(one.contig for one in bins)
        )
        indexed = dict.fromkeys(one.contig for one in sorted(bins) if one.contig in spellings)
        starts = {contig: _bin_before(bins, contig, region.start) for contig in indexed}
        if all(start is None or _leads_to(path, start, walk) for start in starts.values()):
            return _region(path, starts, region, walk)
    if indexes:
        warn(
            f"{indexes[0].name} does not fit {path.name}, so the whole file is read. Index it again with "
            "bcftools index --force."
        )
    return None


def _read_bins(index: bytes, contigs: dict[int, str] | None) -> list[_Bin]:
    is_csi = index.startswith(b"CSI")
    shift, depth, n_extra = struct.unpack_from("<iii", index, 4) if is_csi else (_TBI_SHIFT, _TBI_DEPTH, 0)
    if not (0 < shift < 64 and 0 <= depth < 20):
        raise ValueError("this is not an index")
    names_at = 44 if is_csi else 36
    (length,) = struct.unpack_from("<i", index, names_at - 4) if n_extra or not is_csi else (0,)
    names = contigs or dict(enumerate(index[names_at : names_at + length].decode().split("\0")))
    (n_contigs,) = struct.unpack_from("<i", index, 16 + n_extra if is_csi else 4)
    at = 20 + n_extra if is_csi else names_at + length
    first_bins = [(8**level - 1) // 7 for level in range(depth + 2)]
    layout = struct.Struct("<I8xI" if is_csi else "<II")

    bins = []
    for contig in range(n_contigs):
        (n_bins,), at = struct.unpack_from("<I", index, at), at + 4
        for _ in range(n_bins):
            number, n_chunks = layout.unpack_from(index, at)
            at += layout.size + 16 * n_chunks
            level = sum(number >= first for first in first_bins) - 1
            # Past the deepest level is the one bin that holds counts.
            if level <= depth and n_chunks:
                last_base = (number - first_bins[level] + 1) << (shift + 3 * (depth - level))
                offset, end_offset = struct.unpack_from("<QQ", index, at - 16)
                bins.append(_Bin(offset, end_offset, names[contig], last_base))
        if not is_csi:
            at += 4 + 8 * struct.unpack_from("<I", index, at)[0]
    return bins


def _bin_before(bins: list[_Bin], contig: str, start: int) -> _Bin | None:
    """Return the last bin that lies wholly before a position, or `None` for the top of the file."""
    here = min(one.offset for one in bins if one.contig == contig)
    before = (one for one in bins if (one.last_base < start if one.contig == contig else one.offset < here))
    return max(before, default=None)


@contextmanager
def _open_at(path: Path, offset: int) -> Iterator[Any]:
    block, within = divmod(offset, 1 << 16)
    with path.open("rb") as raw, gzip.open(raw) as stream:
        if raw.seek(min(block, path.stat().st_size)) < block or len(stream.read(within)) < within:
            raise EOFError
        yield stream


def _ends_at(path: Path, offset: int) -> bool:
    with _open_at(path, offset) as stream:
        return not stream.read(1 << 10).strip()


def _leads_to(path: Path, start: _Bin, walk: Walk) -> bool:
    try:
        with _open_at(path, start.offset) as stream:
            contig, position, _ = next(walk(stream, False))
    except (*_DAMAGE, StopIteration):
        return False
    return contig == start.contig and position <= start.last_base


def _region(path: Path, starts: dict[str, _Bin | None], region: Region, walk: Walk) -> Iterator[Entry]:
    try:
        for contig, start in starts.items():
            with _open_at(path, start.offset if start else 0) as stream:
                yield from _run_of(walk(stream, start is None), contig, region)
    except _DAMAGE as error:
        raise ValueError(f"{path} is damaged at or near that region. Copy or download it again.") from error


def _run_of(entries: Iterator[Entry], contig: str, region: Region) -> Iterator[Entry]:
    for entry in dropwhile(lambda entry: entry[0] != contig, entries):
        if entry[0] != contig or (region.end is not None and entry[1] > region.end):
            return
        if entry[1] >= region.start:
            yield entry
