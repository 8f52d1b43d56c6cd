"""How time and memory follow variants, threads, tuning, a limit and workers, each against a run beside it.

python benchmarks/scaling.py [variants] [samples] [threads] [tuning] [limit] [cluster] [--one-core]
"""

import logging
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from measure import describe_machine, seconds, seconds_and_peak, use_one_core
from speed_inputs import cohort, gtex_like, paper

import bimodules as bm

_SOCKET_CALLS = "read_from_fd", "write_to_fd"


def variants() -> str:
    runs = []
    for n_snps in (40_000, 400_000):
        mdata, options = gtex_like(Path(), n_snps, 5000, n_local=750)
        runs.append(seconds_and_peak(lambda mdata=mdata, options=options: bm.tl.bsp(mdata, **options)))
    (time, peak), (more_time, more_peak) = runs
    return f"10 times the variants: {more_time / time:.1f} times the time, {more_peak / peak:.1f} the memory"


def samples() -> str:
    times = []
    for n_samples in (2200, 2000, 20_000):  # the first loads the kernels
        mdata, options = cohort(Path(), n_samples, *(1000, 100) * (n_samples == 2200))
        times.append(seconds(partial(bm.tl.bsp, mdata, **options)))
    _, few, many = times
    return f"10 times the samples: {many / few:.1f} times the time ({few:.1f} s to {many:.1f} s)"


def threads() -> str:
    mdata, options = paper(Path())
    one, two = (seconds(lambda n=n: bm.tl.bsp(mdata, n_jobs=n, **options), 2) for n in (1, 2))
    return f"two threads: {one / two:.2f} times as fast as one ({two:.1f} s against {one:.1f} s)"


def tuning() -> str:
    mdata, options = paper(Path())
    time, peak = seconds_and_peak(lambda: bm.tl.bsp(mdata, **options))
    more_time, more_peak = seconds_and_peak(lambda: bm.tl.tune_alpha(mdata))
    return f"tune_alpha: the time of {more_time / time:.1f} runs, and the memory of {more_peak / peak:.2f}"


def limit() -> str:
    mdata, options = gtex_like(Path(), 400_000, 5000)
    time = seconds(lambda: bm.tl.bsp(mdata, **options))
    half = 4 * mdata.n_vars * mdata.uns["bsp"]["stats"]["df"] // 2
    more_time, peak = seconds_and_peak(
        lambda: bm.tl.bsp(mdata, max_memory=half, key_added="limited", **options)
    )
    same = all(
        mdata.uns["bsp"][name].equals(mdata.uns["limited"][name])
        for name in ("bimodules", "members", "edges")
    )
    return (
        f"max_memory at half of the standardised features ({half / 1e6:.0f} MB): peak {peak / half:.2f} of "
        f"it, {more_time / time:.2f} times the time, {'the same' if same else 'OTHER'} tables"
    )


@contextmanager
def counting_bytes(client: Any) -> Iterator[list[int]]:
    """Count the bytes that the client's connections read and write."""
    from tornado.iostream import IOStream

    n_bytes = [0]

    def counting(method: Any) -> Any:
        def counted(stream: Any, buffer: Any) -> Any:
            moved = method(stream, buffer)
            # A local cluster's scheduler is in this process too, on a loop of its own.
            n_bytes[0] += (moved or 0) if stream.io_loop is client.loop else 0
            return moved

        return counted

    with patch.multiple(IOStream, **{name: counting(getattr(IOStream, name)) for name in _SOCKET_CALLS}):
        yield n_bytes


def cluster(n_samples: int = 2500, n_snps: int = 32_000, n_genes: int = 6000) -> str:
    import dask.array as da
    from distributed import Client, LocalCluster

    mdata = bm.datasets.simulate_eqtl(n_samples, n_snps, n_genes, n_local=n_genes // 20, n_hotspots=0)
    small = bm.datasets.simulate_eqtl(n_samples, 1000, 100, n_hotspots=0)
    bm.tl.bsp(mdata, key_added="threads")
    lines, times = [], []
    with tempfile.TemporaryDirectory() as folder:
        # Each worker reads its own shards, as it would from a shared disk.
        for name, adata in mdata.mod.items():
            da.from_array(adata.X, chunks=(-1, 500)).to_zarr(f"{folder}/{name}")
            adata.X = da.from_zarr(f"{folder}/{name}")
        for n_workers in (1, 2, 4):
            where = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
            with (
                LocalCluster(n_workers=n_workers, threads_per_worker=1, **where) as workers,
                Client(workers.scheduler_address) as client,
            ):
                bm.tl.bsp(small, client=client)  # loads the kernels
                with counting_bytes(client) as n_bytes:
                    once = seconds(partial(bm.tl.bsp, mdata, client=client))
                times.append(min(once, seconds(partial(bm.tl.bsp, mdata, client=client), 2)))
            same = mdata.uns["bsp"]["members"].equals(mdata.uns["threads"]["members"])
            lines.append(
                f"{n_workers} of one thread each: {times[-1]:.1f} s, {n_bytes[0] / 1e6:.0f} MB through the "
                f"caller, {'the same' if same else 'OTHER'} members as with threads"
            )
    rows = 4 * mdata.n_vars * mdata.n_obs / 1e6
    first = (
        f"two workers: {times[0] / times[1]:.2f} times as fast as one, on {rows:.0f} MB of standardised rows"
    )
    return "\n  ".join([first, *lines])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    bm.settings.verbosity, bm.settings.progress = "error", False
    if "--one-core" in sys.argv:
        sys.argv.remove("--one-core")
        use_one_core()
    print(describe_machine())
    bm.tl.bsp(bm.datasets.simulate())
    studies = {study.__name__: study for study in (variants, samples, threads, tuning, limit, cluster)}
    for name in sys.argv[1:] or studies:
        print(studies[name](), flush=True)
