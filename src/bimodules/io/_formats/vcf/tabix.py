"""The lines of a region of a bgzipped VCF, by way of its .tbi or .csi index.

cyvcf2's own query crashes on a faulty line, so the lines are taken out as text, and checked as any others
are.
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..region import Region

_TBI_SHIFT, _TBI_DEPTH = 14, 5


def find_index(path: Path) -> Path | None:
    """Return a file's index. One that is clearly older than the file may be that of another version."""
    indexes = (Path(f"{path}.{suffix}") for suffix in ("tbi", "csi"))
    return next((i for i in indexes if i.is_file() and i.stat().st_mtime >= path.stat().st_mtime - 60), None)


def _offsets(index: bytes, start: int) -> dict[str, int]:
    """Return for each contig the virtual offset of a line at or before its first one from `start` on."""
    is_csi = index.startswith(b"CSI")
    shift, depth = struct.unpack_from("<ii", index, 4) if is_csi else (_TBI_SHIFT, _TBI_DEPTH)
    at = 44 if is_csi else 36
    (length,) = struct.unpack_from("<i", index, at - 4)
    names = index[at : at + length].decode().split("\0")[:-1]
    at += length + 4 * is_csi
    first_bins = [(8**level - 1) // 7 for level in range(depth + 2)]

    offsets = {}
    for name in names:
        (n_bins,), at = struct.unpack_from("<i", index, at), at + 4
        before: list[int] = []
        others: list[int] = []
        for _ in range(n_bins):
            layout = "<I8xiQ" if is_csi else "<IiQ"
            number, n_chunks, offset = struct.unpack_from(layout, index, at)
            at += struct.calcsize(layout) - 8 + 16 * n_chunks
            level = sum(number >= first for first in first_bins) - 1
            # Past the deepest level is the one bin that holds counts.
            if level <= depth:
                last_base = (number - first_bins[level] + 1) << (shift + 3 * (depth - level))
                (before if last_base < start else others).append(offset)
        if not is_csi:
            at += 4 + 8 * struct.unpack_from("<i", index, at)[0]
        if before or others:
            offsets[name] = max(before) if before else min(others)
    return offsets


def _lines_from(path: Path, offset: int, contig: str, region: Region) -> Iterator[bytes]:
    with path.open("rb") as raw:
        raw.seek(offset >> 16)
        with gzip.open(raw) as lines:
            lines.read(offset & 0xFFFF)
            for i, line in enumerate(lines):
                chrom, position, _ = line.split(b"\t", 2)
                if chrom.decode() != contig and i == 0:
                    raise ValueError("the index points to another contig")
                if chrom.decode() != contig or (region.end is not None and int(position) > region.end):
                    return
                if int(position) >= region.start:
                    yield line


def copy_region(path: Path, index: Path, region: Region, copy: Path) -> None:
    """Write the header and the records of a region to `copy`."""
    damage = (EOFError, gzip.BadGzipFile, zlib.error, struct.error, ValueError)
    mismatch = ValueError(f"{path} is damaged, or {index.name} is not its index. Index it again with tabix.")
    try:
        offsets = _offsets(gzip.decompress(index.read_bytes()), region.start)
    except damage as error:
        raise mismatch from error
    contigs = region.spellings(offsets)
    try:
        with gzip.open(path) as whole, gzip.open(copy, "wb", compresslevel=1) as part:
            while (line := whole.readline()).startswith(b"#"):
                part.write(line)
            for contig in contigs:
                part.writelines(_lines_from(path, offsets[contig], contig, region))
    except damage as error:
        raise mismatch from error
