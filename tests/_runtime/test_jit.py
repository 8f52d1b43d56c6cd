"""Kernels run whatever becomes of numba's cache."""

import errno
import os
import runpy
import sys
from importlib import import_module

import numba
import pytest
from numba.core import caching, codegen

import bimodules as bm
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


@pytest.mark.parametrize("changed", ["inner.py", "sizes/constants.py"])
def test_a_change_to_one_file_reaches_the_kernels_that_depend_on_it(tmp_path, monkeypatch, changed):
    header = "from bimodules._runtime.jit import kernel\n"
    files = {
        "__init__.py": "",
        "sizes/__init__.py": "",
        "sizes/constants.py": "STEP = 1\n",
        "inner.py": header
        + "from .sizes import constants\n@kernel\ndef f(v): return v + constants.STEP * 1\n",
        "outer.py": header + "from .inner import (\n    f,\n)\n@kernel\ndef g(v): return f(v)\n",
    }
    (tmp_path / "upgraded/sizes").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / "upgraded" / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def imported_anew():
        kernel = import_module("upgraded.outer").g
        value = kernel(0)
        for name in [name for name in sys.modules if name.startswith("upgraded")]:
            del sys.modules[name]
        return value, bool(kernel.stats.cache_hits)

    assert [imported_anew(), imported_anew()] == [(1, False), (1, True)]
    n_files = len(list(tmp_path.rglob("*.nbc")))
    (tmp_path / "upgraded" / changed).write_text(files[changed].replace("1", "5"))
    assert imported_anew() == (5, False)
    assert len(list(tmp_path.rglob("*.nbc"))) == n_files


def test_no_two_processors_or_signatures_write_to_one_file(load, tmp_path, monkeypatch):
    """Each starts from an empty folder, as it would seem to in a race."""
    names = []
    for value, processor in ((1, None), (1.0, None), (1, ("triple", "another", "+features"))):
        if processor:
            monkeypatch.setattr(codegen.CPUCodegen, "magic_tuple", lambda _, other=processor: other)
        load(1)(value)
        for file in list(tmp_path.rglob("*.nb[ic]")):
            names.append(file.name)
            file.unlink()
    assert len(set(names)) == len(names) == 6


def test_a_search_without_compiling_names_the_cause(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    with pytest.raises(ValueError, match="Unset NUMBA_DISABLE_JIT"):
        bm.tl.bsp(bm.datasets.simulate(30, 20, 20, 1))
