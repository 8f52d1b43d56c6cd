"""The lines of a text file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._messages import warn

FilePath = str | os.PathLike[str]

# Room for a header of three million variant names.
MAX_LINE_LENGTH = 100_000_000
_CHUNK = 1 << 18

_OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
_NOT_TEXT = {
    b"PK\x03\x04": "an Excel workbook or a zip archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"\x89HDF": "an HDF5 file (such as .h5ad or .h5mu), not text. Read it with anndata or mudata",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"\x1f\x8b": "compressed twice. Unpack it once",
    b"RDX": "an R data file. Save the table with write.table()",
    b"PAR1\x15": "a Parquet file. Save the table as TSV",
}
# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_UNDECODED = re.compile("[\udc80-\udcff]")


def existing_file(path: FilePath) -> Path:
    """Return the path of a file that is there, or say what is there in its place."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"Expected the path of a file, not {type(path).__name__}.")
    file = Path(path).expanduser()
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder. Name a file in it.")
    if not file.exists():
        raise FileNotFoundError(f"There is no file {file}.")
    if not file.is_file():
        raise ValueError(
            f"{file} is a pipe or a device, which cannot be read twice. Save it to a file first."
        )
    return file


def lacks_bgzf_end(path: Path) -> bool:
    """Tell whether a file from bgzip lacks its closing block. Cut between blocks, it is still valid gzip."""
    with path.open("rb") as raw:
        head = raw.read(16)
        raw.seek(max(0, path.stat().st_size - len(_BGZF_END)))
        return head[:4] == _BGZF_END[:4] and head[12:14] == b"BC" and raw.read() != _BGZF_END


def warn_if_unended(path: Path) -> None:
    """Warn of a plain file whose last line has no line end: the one sign left where a cut falls in a cell."""
    with path.open("rb") as raw:
        is_packed = raw.read(8).startswith(tuple(_OPENERS))
        raw.seek(max(0, path.stat().st_size - 16))
        tail = raw.read().rstrip(b"\0\x1a")
    if not is_packed and not tail.endswith((b"\n", b"\r")):
        warn(
            f"The last line of {path.name} has no line end, so the file may be cut short. "
            "If it is whole, add a line end."
        )


def cut_short(path: Path, n_lines: int) -> ValueError:
    """Build the error for a file that ends before it should."""
    return ValueError(f"{path} is cut short or damaged after line {n_lines:,}. Copy or download it again.")


@contextmanager
def open_bytes(raw: io.BufferedReader) -> Iterator[Any]:
    """Unpack an open file. Its content tells the compression, not its name."""
    head = raw.peek(8)
    opener = next((opener for magic, opener in _OPENERS.items() if head.startswith(magic)), None)
    if opener is None:
        yield raw
    else:
        with opener(raw) as unpacked:
            yield unpacked


def _encoding(head: bytes, path: Path) -> str:
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic) and not (magic == b"RDX" and head[4:7] != b"\nX\n"):
            raise ValueError(f"{path} is {what}.")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 with no mark: every other byte of Latin text is zero.
    even, odd = head[0:8:2], head[1:8:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return "utf-8-sig"


def _check_text(chunk: str, path: Path, n_lines: int) -> None:
    if "\0" in chunk:
        line = n_lines + chunk.count("\n", 0, chunk.index("\0")) + 1
        raise ValueError(f"{path} is not a text file, or is damaged: line {line:,} holds a zero byte.")
    if not chunk.isascii() and (found := _UNDECODED.search(chunk)):
        line = n_lines + chunk.count("\n", 0, found.start()) + 1
        near = chunk[max(0, found.start() - 12) : found.end() + 12]
        raise ValueError(
            f"{path}, line {line:,}: the encoding is not UTF-8, near {_UNDECODED.sub('?', near)!r}. "
            "Save the file as UTF-8 (in Excel, as 'CSV UTF-8')."
        )


def read_lines(path: FilePath, *, lenient: bool = False) -> Generator[str, None, None]:
    """Yield every line of a file, empty ones too, without its line end.

    A file that is cut short raises an error, at the latest in place of its last line. So does one that is not
    Unicode, unless `lenient`, which suits formats whose free text is not used.
    """
    file = existing_file(path)
    n_lines, rest = 0, ""
    try:
        with file.open("rb") as raw, open_bytes(raw) as stream:
            encoding = _encoding(stream.read(8), file)
            stream.seek(0)
            with io.TextIOWrapper(stream, encoding, "replace" if lenient else "surrogateescape") as text:
                # A long line is read in doubling chunks, so that joining them stays linear.
                while chunk := text.read(min(max(_CHUNK, len(rest)), MAX_LINE_LENGTH + 1 - len(rest))):
                    _check_text(chunk, file, n_lines)
                    *lines, rest = (rest + chunk.replace("\ufeff", "")).split("\n")
                    yield from lines
                    n_lines += len(lines)
                    if len(rest) > MAX_LINE_LENGTH:
                        raise ValueError(
                            f"{file}, line {n_lines + 1:,} is longer than the limit of {MAX_LINE_LENGTH:,} "
                            "characters. If it is a table, save it with features as rows."
                        )
    except (EOFError, OSError, zlib.error, lzma.LZMAError, UnicodeDecodeError) as error:
        # gzip and bz2 report damage as an OSError too, but only the system's have a number.
        if getattr(error, "errno", None) is not None:
            raise
        raise cut_short(file, n_lines) from error
    if lacks_bgzf_end(file):
        raise cut_short(file, n_lines)
    # Old Windows programs close a file with Ctrl-Z.
    if rest := rest.rstrip("\x1a"):
        yield rest


def numbered_lines(path: FilePath, *, lenient: bool = False) -> Generator[tuple[int, str], None, None]:
    """Yield the lines that are not blank, each with its number, counted from 1."""
    for number, line in enumerate(read_lines(path, lenient=lenient), 1):
        if line and not line.isspace():
            yield number, line
