"""Kernels run whatever becomes of numba's cache."""

import errno
import os
import runpy

import numba
import pytest
from numba.core import caching

from bimodules._runtime import jit

SOURCE = """
from bimodules._runtime.jit import kernel
step = {}
@kernel
def add(value):
    return value + step
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return a function that gives a kernel as a new process would see it, with its source changed or not."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def load(step=None):
        path = tmp_path / "module.py"
        if step is not None:
            path.write_text(SOURCE.format(step))
        return runpy.run_path(str(path), run_name="builtins")["add"]

    return load


def fail_writing(patch, suffix, code=errno.ENOSPC):
    original = caching.IndexDataCacheFile._open_for_write

    def open_for_write(self, path):
        if path.endswith(suffix):
            raise OSError(code, os.strerror(code))
        return original(self, path)

    patch.setattr(caching.IndexDataCacheFile, "_open_for_write", open_for_write)


@pytest.mark.parametrize(("suffix", "code"), [(".nbi", errno.ENOSPC), (".nbc", errno.EDQUOT)])
def test_a_full_disk_or_quota_under_the_cache_is_passed_over(load, monkeypatch, suffix, code):
    fail_writing(monkeypatch, suffix, code)
    assert load(1)(1) == 2


def test_a_disk_that_fills_after_an_update_does_not_bring_the_old_code_back(load):
    assert load(1)(1) == 2
    with pytest.MonkeyPatch.context() as patch:
        fail_writing(patch, ".nbc")
        assert load(10)(1) == 11
    assert load()(1) == 11


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
def test_a_cache_file_that_was_cut_short_is_made_again(load, tmp_path, pattern):
    load(1)(1)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:40])
    assert load()(1) == 2
    again = load()
    assert again(1) == 2
    assert again.stats.cache_hits


def test_compiling_is_announced_once_and_loading_is_not(load):
    for step, n_messages in ((1, 1), (None, 0)):
        said, add = [], load(step)
        with jit.announcing_compilation(said.append):
            add(1), add(1.0)
        assert len(said) == n_messages
