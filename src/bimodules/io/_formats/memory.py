"""Holding a matrix as it is read, and refusing one that would not fit."""

import lzma
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._runtime.resources import format_bytes, free_memory
from ..._text.lines import open_bytes

# Hundreds of lines even of a wide file, and unpacked in a moment.
_SAMPLE_BYTES = 1 << 22
# 4 MB as float64: small beside the result, and enough to hide Python's cost for each block.
_BLOCK_CELLS = 1 << 19


def block_rows(width: int) -> int:
    """Return how many rows to convert at a time."""
    return max(1, _BLOCK_CELLS // max(width, 1))


def check_fits(path: Path, n_rows: int, width: int, dtype: DTypeLike, *, held: int = 0) -> None:
    """Refuse a matrix that is larger than the free memory, beside the bytes of it that are `held` already."""
    needed, free = n_rows * width * np.dtype(dtype).itemsize, free_memory() + held
    if needed > free:
        raise MemoryError(
            f"{path} holds about {n_rows:,} x {width:,} values, which need {format_bytes(needed)} of "
            f"memory, but {format_bytes(free)} is free. Read a part of it (a region, fewer samples), or "
            "filter it first."
        )


def sample_of(path: Path) -> tuple[bytes, float]:
    """Return the first bytes of a file, unpacked, and how many times longer the whole is likely to be."""
    with path.open("rb") as raw, open_bytes(raw) as stream:
        try:
            head = stream.read(_SAMPLE_BYTES)
        except (EOFError, OSError, zlib.error, lzma.LZMAError):
            # The reader itself will say where the file is damaged.
            return b"", 1.0
        return head, path.stat().st_size / raw.tell() if len(head) == _SAMPLE_BYTES else 1.0


def estimate_rows(path: Path) -> int:
    """Estimate the number of lines that are not comments, from the start of a file."""
    head, times = sample_of(path)
    return int((head.count(b"\n") - head.count(b"\n#")) * times)


class GrowingMatrix:
    """Rows that arrive in blocks. An int8 matrix turns to float32 at the first value that needs it."""

    def __init__(self, path: Path, width: int, dtype: DTypeLike) -> None:
        self._path, self._n_rows = path, 0
        self._values: NDArray[Any] = np.empty((0, width), dtype=dtype)

    def append(self, block: NDArray[Any]) -> None:
        """Add rows."""
        capacity, width = self._values.shape
        end = self._n_rows + len(block)
        if self._values.dtype == np.int8 and not _fits_int8(block):
            check_fits(self._path, max(end, capacity), width, np.float32)
            self._values = self._values.astype(np.float32)
        if end > capacity:
            check_fits(self._path, end + end // 16, width, self._values.dtype, held=self._values.nbytes)
            # In place, so that the old and the new matrix are never both held.
            self._values.resize((end + end // 16, width), refcheck=False)
        self._values[self._n_rows : end] = block
        self._n_rows = end

    def finish(self) -> NDArray[Any]:
        """Return all the rows."""
        self._values.resize((self._n_rows, self._values.shape[1]), refcheck=False)
        return self._values


def _fits_int8(block: NDArray[Any]) -> bool:
    return block.dtype == np.int8 or bool(((block == np.rint(block)) & (np.abs(block) <= 127)).all())
