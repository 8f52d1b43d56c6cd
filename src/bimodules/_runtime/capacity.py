"""Refusing, before any long work, a study that this machine cannot hold."""

import shutil
import tempfile

from .._advice import argument, either
from .resources import format_bytes


def check_capacity(what: str, n_bytes: int, memory: int, further: str = "") -> None:
    """Refuse `what`, a plural, if it fits neither in `memory` nor on the scratch disk."""
    folder = tempfile.gettempdir()
    if n_bytes > memory and n_bytes > (free := shutil.disk_usage(folder).free):
        raise MemoryError(
            f"{what} need at least {format_bytes(n_bytes)} of memory or scratch disk{further}. Here "
            f"{argument('max_memory')} allows {format_bytes(memory)}, and {format_bytes(free)} is free in "
            f"{folder}. Point TMPDIR at a larger disk, prune variants in LD, read one chromosome at a time "
            f"({argument('region')}), or search on a dask cluster ({either('client', '--scheduler')})."
        )
