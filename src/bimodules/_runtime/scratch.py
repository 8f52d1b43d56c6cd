"""Memory on disk, for what does not fit."""

import mmap
import os
import shutil
import tempfile

from .._advice import argument
from .resources import format_bytes


def scratch_map(n_bytes: int, what: str) -> mmap.mmap:
    """Map a scratch file for `what`, a plural. It has no name, so it goes even if the process is killed."""
    folder = tempfile.gettempdir()
    if (free := shutil.disk_usage(folder).free) < n_bytes:
        limit = argument("max_memory")
        raise MemoryError(
            f"{what} take {format_bytes(n_bytes)}, which fits neither in {limit} nor in the "
            f"{format_bytes(free)} free in {folder}. Raise {limit}, or point TMPDIR at a larger disk."
        )
    with tempfile.TemporaryFile(prefix="bimodules-") as file:
        file.truncate(n_bytes)
        if hasattr(os, "posix_fallocate"):  # or a full disk would crash the process on a later write
            os.posix_fallocate(file.fileno(), 0, n_bytes)
        return mmap.mmap(file.fileno(), n_bytes)


def page_out(scratch: mmap.mmap | None, start: int = 0, stop: int | None = None) -> None:
    """Let a map's bytes, or a run of them, leave this process's memory. They come back when they are read."""
    if scratch is not None and hasattr(mmap, "MADV_DONTNEED"):
        # The system maps a page's neighbours with it, up to a huge page.
        start, stop = start // 2**21 * 2**21, len(scratch) if stop is None else -(-stop // 2**21) * 2**21
        if start < len(scratch):
            scratch.madvise(mmap.MADV_DONTNEED, start, stop - start)
