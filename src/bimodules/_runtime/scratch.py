"""Memory on disk, for what does not fit."""

import mmap
import os
import shutil
import tempfile
from typing import IO

from .._advice import argument
from .atomic import DISK_FULL
from .resources import format_bytes


def scratch_map(n_bytes: int, what: str) -> mmap.mmap:
    """Map a scratch file for `what`, a plural. It has no name, so it goes even if the process is killed."""
    folder, limit = tempfile.gettempdir(), argument("max_memory")

    def refusal(room: str) -> MemoryError:
        return MemoryError(
            f"{what} take {format_bytes(n_bytes)}, which fits neither in {limit} nor in {room} in {folder}. "
            f"Raise {limit}, or point TMPDIR at a larger disk."
        )

    if (free := shutil.disk_usage(folder).free) < n_bytes:
        raise refusal(f"the {format_bytes(free)} free")
    try:
        with tempfile.TemporaryFile(prefix="bimodules-") as file:
            _reserve(file, n_bytes)
            return mmap.mmap(file.fileno(), n_bytes)
    except OSError as error:
        if error.errno in DISK_FULL:
            raise refusal("the space or quota left") from error
        raise


def _reserve(file: IO[bytes], n_bytes: int) -> None:
    """Claim the space now, since a write to the map on a full disk would crash the process."""
    try:
        os.posix_fallocate(file.fileno(), 0, n_bytes)
    except (AttributeError, OSError) as error:
        if getattr(error, "errno", None) in DISK_FULL:
            raise
        # macOS and Windows lack the call, and ZFS and some network file systems refuse it.
        for start in range(0, n_bytes, 2**20):
            file.write(bytes(min(2**20, n_bytes - start)))
        file.flush()
    file.truncate(n_bytes)


def page_out(scratch: mmap.mmap | None, start: int = 0, stop: int | None = None) -> None:
    """Let a map's bytes, or a run of them, leave this process's memory. They come back when they are read."""
    if scratch is not None and hasattr(mmap, "MADV_DONTNEED"):
        # The system maps a page's neighbours with it, up to a huge page.
        start, stop = start // 2**21 * 2**21, len(scratch) if stop is None else -(-stop // 2**21) * 2**21
        if start < len(scratch):
            scratch.madvise(mmap.MADV_DONTNEED, start, stop - start)
