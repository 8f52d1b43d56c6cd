"""Timers, a memory gauge and the floor, shared by the speed benchmarks."""

import gc
import platform
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from ctypes import CDLL
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import psutil
from threadpoolctl import threadpool_info, threadpool_limits

from bimodules._runtime.resources import usable_cores

_BLOCKS = [(256, 1024), (512, 512), (1024, 1024), (2048, 2048), (4096, 1024), (4096, 8192)]
_clock = time.perf_counter


def use_one_core() -> None:
    """Keep this process to one core, and count processor time, which other jobs disturb far less."""
    global _clock
    process, _clock = psutil.Process(), time.process_time
    process.cpu_affinity(process.cpu_affinity()[-1:])
    threadpool_limits(1)


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    """Return the least time of some calls."""
    times = []
    for _ in range(repeats):
        started = _clock()
        call()
        times.append(_clock() - started)
    return min(times)


def resident_bytes() -> int:
    """Return the memory that this process holds, once what it has freed is given back."""
    gc.collect()
    with suppress(OSError, AttributeError):  # or memory freed earlier would be reused unseen
        CDLL("libc.so.6").malloc_trim(0)
    return psutil.Process().memory_info().rss


def seconds_and_peak(call: Callable[[], object]) -> tuple[float, int]:
    """Return a call's time, and how far resident memory rose above where it began."""
    process, done = psutil.Process(), threading.Event()
    samples = [resident_bytes()]

    def watch() -> None:
        while not done.wait(0.01):
            samples.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        elapsed = seconds(call)
    finally:
        done.set()
        watcher.join()
    return elapsed, max(samples) - samples[0]


def _multiply(x: np.ndarray, y: np.ndarray, block: tuple[int, int], own_threads: bool) -> None:
    """Multiply in blocks on all cores: those of BLAS, or Python threads with one BLAS thread each."""
    n_threads = usable_cores() if own_threads else 1

    def share(thread: int) -> None:
        buffer = np.empty(block[0] * block[1], dtype=np.float32)
        for i in range(thread * block[0], len(x), n_threads * block[0]):
            for j in range(0, len(y), block[1]):
                left, right = x[i : i + block[0]], y[j : j + block[1]]
                np.matmul(left, right.T, out=buffer[: len(left) * len(right)].reshape(len(left), -1))

    with threadpool_limits(1 if own_threads else None), ThreadPoolExecutor(n_threads) as pool:
        list(pool.map(share, range(n_threads)))


def floor_seconds(n_samples: int, p: int, q: int) -> float:
    """Time one float32 product of two matrices of these shapes, in the way that is fastest here."""
    rng = np.random.default_rng(0)
    p, q = sorted((p, q), reverse=True)
    # All of y, since how it streams through the cache decides which way is best. The time grows in step with
    # the rows of x, and with samples beyond some thousands.
    depth = min(n_samples, 2048)
    height = min(p, max(8192, 2**35 // (q * depth)))
    part = [rng.random((n, depth), dtype=np.float32) for n in (height, q)]
    trials = {way: seconds(partial(_multiply, *part, *way), 2) for way in product(_BLOCKS, (False, True))}
    best = min(trials, key=trials.__getitem__)
    scaled = trials[best] * p / height * n_samples / depth
    if p * n_samples > 2**29:  # too large to hold
        return scaled
    x, y = (rng.random((n, n_samples), dtype=np.float32) for n in (p, q))
    # A long product meets more of a shared machine's noise, and a slow floor would flatter us.
    return min(seconds(partial(_multiply, x, y, *best), 3 if n_samples * p * q < 1e12 else 1), scaled)


def describe_machine() -> str:
    """Name the processor, its usable cores and the BLAS kernel."""
    processor = platform.processor()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if line.startswith("model name")).split(": ")[1]
    kernels = {
        f"{pool['internal_api']} {pool.get('architecture', '')}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return ", ".join(
        [processor, f"{usable_cores()} cores", *sorted(kernels), f"Python {platform.python_version()}"]
    )
