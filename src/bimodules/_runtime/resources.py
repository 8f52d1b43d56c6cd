"""How many cores and how much memory a run may use, and how it shares that memory out."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from numbers import Integral, Real
from pathlib import Path

import psutil

from .._advice import argument

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
# Past memory.high a process is not killed, but held up until it all but stops.
_LIMITS_AND_USAGE = (
    ("memory.max", "memory.current"),
    ("memory.high", "memory.current"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes"),
)


def _control_groups(root: Path = Path("/")) -> Iterator[Path]:
    """Yield the folders whose limits bind this process, as a container or a batch scheduler sets them."""
    with suppress(OSError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            relative = Path(group.lstrip("/"))
            # CentOS 7 lists "cpuacct,cpu", but names the folder "cpu,cpuacct" and links each name to it.
            names = controllers.split(",")
            for folder in {controllers, ",".join(sorted(names)), *names}:
                top = root / "sys/fs/cgroup" / folder
                yield from filter(os.path.isdir, (top / level for level in (relative, *relative.parents)))


def _from_slurm(*names: str) -> int:
    """Return the first of these settings that a SLURM job has, or 0. Not every cluster enforces them."""
    values = (os.environ.get(f"SLURM_{name}", "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), 0)


def _numbers(*files: Path) -> list[int]:
    """Read the numbers in these files. A missing file, or "max" for no limit, gives none."""
    with suppress(OSError, ValueError):
        return [int(word) for file in files for word in file.read_text().split()]
    return []


def usable_cores(root: Path = Path("/")) -> int:
    """Count the cores that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for group in _control_groups(root):
        quota = _numbers(group / "cpu.max") or _numbers(
            group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"
        )
        if quota and quota[0] > 0:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return min(cores, _from_slurm("CPUS_PER_TASK", "CPUS_ON_NODE") or cores)


def free_memory(root: Path = Path("/")) -> int:
    """Return the bytes that this process could still take."""
    free = min([psutil.virtual_memory().available, *_under_ulimits()])
    for group in _control_groups(root):
        for files in _LIMITS_AND_USAGE:
            if numbers := _numbers(*(group / file for file in files)):
                free = min(free, numbers[0] - numbers[1] + _file_cache(group))
    n_cpus = _from_slurm("CPUS_ON_NODE", "CPUS_PER_TASK") or 1
    if mebibytes := _from_slurm("MEM_PER_NODE") or _from_slurm("MEM_PER_CPU") * n_cpus:
        free = min(free, mebibytes * 2**20 - psutil.Process().memory_info().rss)
    return max(free, 0)


def _under_ulimits() -> Iterator[int]:
    """Yield what ``ulimit -v`` and ``ulimit -d`` leave, as Grid Engine and shared servers set them."""
    if sys.platform == "linux":  # elsewhere they are missing, or not enforced
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken


def _file_cache(group: Path) -> int:
    """Return the part of a group's usage that the system gives back on demand."""
    with suppress(OSError):
        stats = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        return sum(
            int(stats.get(f"total_{name}", stats.get(name, 0))) for name in ("inactive_file", "active_file")
        )
    return 0


def count_threads(n_jobs: object) -> int:
    """Read `n_jobs`: None or -1 is every usable core, -2 all but one, and so on."""
    if n_jobs is None:
        return usable_cores()
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(
            f"{argument('n_jobs')} must be a number of threads, or -1 for all cores, not {n_jobs!r}."
        )
    return int(n_jobs) if int(n_jobs) > 0 else max(1, usable_cores() + 1 + int(n_jobs))


def count_bytes(max_memory: object) -> int:
    """Read `max_memory`: bytes, text such as "4GB" or "500 MiB", or None for half of what is free."""
    if max_memory is None:
        return free_memory() // 2
    if isinstance(max_memory, str):
        if match := re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?", max_memory.strip().lower()):
            return int(float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2] or ""])
    elif (
        isinstance(max_memory, Real) and not isinstance(max_memory, bool) and 0 < float(max_memory) < math.inf
    ):
        return int(float(max_memory))
    raise ValueError(
        f"{argument('max_memory')} must be a number of bytes or text such as '4GB', not {max_memory!r}."
    )


def format_bytes(n_bytes: float) -> str:
    """Write a size as `count_bytes` reads it, rounded up."""
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if n_bytes >= scale:
            return f"{math.ceil(10 * n_bytes / scale) / 10:.1f} {unit}"
    return f"{n_bytes:.0f} B"
