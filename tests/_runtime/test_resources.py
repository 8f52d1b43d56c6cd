"""Cores and memory."""

import errno
import os
import shutil
import tempfile
import tracemalloc
from types import SimpleNamespace

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.helpers import assert_same_tables, run

import bimodules as bm
from bimodules._engine.memory import Budget
from bimodules._runtime.atomic import replacing
from bimodules._runtime.resources import count_bytes, format_bytes, free_memory, usable_cores
from bimodules._runtime.scratch import scratch_map

VERSION_2 = {
    "proc/self/cgroup": "0::/job/step\n",
    "sys/fs/cgroup/job/cpu.max": "50000 100000",
    "sys/fs/cgroup/job/memory.max": "1000000",
    "sys/fs/cgroup/job/memory.current": "700000",
    "sys/fs/cgroup/job/memory.stat": "anon 600000\ninactive_file 100000\n",
    "sys/fs/cgroup/job/step/cpu.max": "max 100000",
    "sys/fs/cgroup/job/step/memory.max": "max",
    "sys/fs/cgroup/job/step/memory.current": "700000",
}
THROTTLED = VERSION_2 | {"sys/fs/cgroup/job/memory.max": "max", "sys/fs/cgroup/job/memory.high": "1000000"}
VERSION_1 = {
    "proc/self/cgroup": "4:memory:/docker/abc\n3:cpu,cpuacct:/docker/abc\n",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": "100000",
    "sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "1000000",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "600000",
}
CENTOS_7 = VERSION_1 | {"proc/self/cgroup": "4:memory:/docker/abc\n3:cpuacct,cpu:/docker/abc\n"}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2, THROTTLED, CENTOS_7])
def test_container_limits_count(files, tmp_path):
    assert free_memory(tmp_path) > 10**7
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert (usable_cores(tmp_path), free_memory(tmp_path)) == (1, 400_000)


@pytest.mark.parametrize("memory", [{"MEM_PER_NODE": "3000"}, {"MEM_PER_CPU": "1000"}])
def test_slurms_limits_count_without_cgroups(memory, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**12))
    monkeypatch.setattr(os, "environ", {f"SLURM_{k}": v for k, v in {"CPUS_ON_NODE": "3", **memory}.items()})
    assert usable_cores(tmp_path) == 3
    expected = max(0, 3000 * 2**20 - psutil.Process().memory_info().rss)
    assert free_memory(tmp_path) == pytest.approx(expected, abs=10**7)


def fail_with(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_scratch_space_where_the_file_system_cannot_or_will_not_reserve_it(monkeypatch):
    monkeypatch.setattr(os, "posix_fallocate", fail_with(errno.EOPNOTSUPP), raising=False)
    with scratch_map(2**20 + 5, "Values") as scratch:
        assert scratch[:] == bytes(2**20 + 5)
    monkeypatch.setattr(os, "posix_fallocate", fail_with(errno.EDQUOT))
    with pytest.raises(MemoryError, match=r"quota left in .* TMPDIR"):
        scratch_map(100, "Values")


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EFBIG])
def test_a_full_disk_names_the_file(code, tmp_path):
    with (
        pytest.raises(OSError, match=r"page\.html: .* is full") as failure,
        replacing(tmp_path / "page.html"),
    ):
        fail_with(code)()
    assert (failure.value.errno, list(tmp_path.iterdir())) == (code, [])


@pytest.mark.parametrize(
    ("given_as", "n_bytes"),
    [("4GB", 4e9), (" 1.5 gib", 1.5 * 2**30), ("500M", 5e8), (2e9, 2e9), ("100", 100)],
)
def test_sizes_as_people_write_them(given_as, n_bytes):
    assert count_bytes(given_as) == n_bytes


@given(n_features=st.integers(2, 10**7), n_samples=st.integers(4, 10**5), n_jobs=st.integers(1, 64))
def test_the_size_that_a_refusal_names_is_enough(n_features, n_samples, n_jobs):
    shape = n_features, n_samples, 4 * n_features * n_samples, n_jobs
    with pytest.raises(MemoryError) as refusal:
        Budget.plan(1000, *shape)
    total = count_bytes(str(refusal.value).split("at least ")[1].split(",")[0])
    budget = Budget.plan(total, *shape)
    assert sum(budget[2:]) + (0 if budget.views_on_disk else shape[2]) < total


@pytest.fixture(scope="module")
def tall():
    """Standardised, this takes 104 MB."""
    mdata = bm.datasets.simulate_eqtl(1000, 26_000, 60)
    return mdata, run(mdata)


def test_views_go_to_a_scratch_file_and_memory_stays_within_the_limit(tall, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    tracemalloc.start()
    try:
        tables = run(tall[0], max_memory="52MB", n_jobs=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 52e6, format_bytes(peak)
    assert_same_tables(tables, tall[1])
    assert not list(tmp_path.iterdir())


def test_a_full_scratch_disk_is_refused(tall, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1000))
    with pytest.raises(MemoryError, match=r"take 103\.9 MB.*point TMPDIR at a larger disk"):
        bm.tl.bsp(tall[0], max_memory="52MB", n_jobs=1)


def test_a_ulimit_counts():
    process = psutil.Process()
    if not hasattr(process, "rlimit"):
        pytest.skip("needs Linux")
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 10**8, before[1]))
    try:
        free = free_memory()
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)
    assert free == pytest.approx(10**8, rel=0.1)
