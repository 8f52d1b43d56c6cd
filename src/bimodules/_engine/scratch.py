"""Memory-mapped scratch files, for features that do not fit in `max_memory`."""

import mmap
import os
import shutil
import tempfile

from .._runtime.resources import format_bytes


def scratch_map(n_bytes: int) -> mmap.mmap:
    """Map a scratch file. It has no name, so it goes away even if the process is killed."""
    folder = tempfile.gettempdir()
    if (free := shutil.disk_usage(folder).free) < n_bytes:
        raise MemoryError(
            f"The standardised features take {format_bytes(n_bytes)}, which fits neither in max_memory nor "
            f"in the {format_bytes(free)} free in {folder}. Raise max_memory, or point TMPDIR at a larger "
            "disk."
        )
    with tempfile.TemporaryFile(prefix="bimodules-") as file:
        file.truncate(n_bytes)
        if hasattr(os, "posix_fallocate"):  # or a full disk would crash the process on a later write
            os.posix_fallocate(file.fileno(), 0, n_bytes)
        return mmap.mmap(file.fileno(), n_bytes)


def unload(mapped: mmap.mmap | None, start: int, stop: int) -> None:
    """Let a run of a file's bytes leave this process's memory."""
    if mapped is not None and hasattr(mmap, "MADV_DONTNEED"):
        # The system maps a page's neighbours with it, up to a huge page.
        start, stop = start // 2**21 * 2**21, -(-stop // 2**21) * 2**21
        if start < len(mapped):
            mapped.madvise(mmap.MADV_DONTNEED, start, stop - start)
