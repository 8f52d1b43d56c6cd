"""Importing, attaching to muon, settings, and compiled kernels."""

import ast
import graphlib
import logging
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core import caching
from support.helpers import planted

import bimodules as bm
from bimodules._run.problem import hash_names
from bimodules._runtime.jit import kernel
from bimodules.cli import main


def python(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def test_import_is_light_and_attaches_once_muon_comes():
    python(
        "import sys, logging, importlib.util, bimodules as bm\n"
        "assert not {'muon', 'scanpy', 'matplotlib.pyplot'} & set(sys.modules)\n"
        "assert not logging.getLogger().handlers\n"
        "assert importlib.util.find_spec('muon')\n"
        "import muon as mu\n"
        "assert mu.tl.bsp is bm.tl.bsp\n"
        "assert type(mu.__spec__.loader).__name__ == 'SourceFileLoader'"
    )


def test_no_modules_import_each_other_in_a_circle():
    root, imports = Path(bm.__file__).parent, {}
    for path in root.rglob("*.py"):
        imports[path] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                for name in node.names:
                    places = (base / f"{name.name}.py", base / name.name / "__init__.py", Path(f"{base}.py"))
                    imports[path].add(next((file for file in places if file.is_file()), base / "__init__.py"))
    assert len(imports[root / "tl" / "_bsp.py"]) > 5
    graphlib.TopologicalSorter(imports).prepare()


def test_attaches_if_muon_came_first():
    python("import muon as mu, bimodules as bm; assert mu.tl.bsp is bm.tl.bsp")


def test_muons_own_bsp_is_left_alone(monkeypatch):
    import muon

    monkeypatch.setattr(muon.tl, "bsp", "theirs")
    bm.attach_to_muon(bm.tl.bsp)
    assert muon.tl.bsp == "theirs"


def test_a_second_process_compiles_nothing_and_reports_on_stderr():
    bm.tl.bsp(bm.datasets.simulate())
    done = python(
        "import bimodules as bm\n"
        "from numba.core import event\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    bm.tl.bsp(bm.datasets.simulate())\n"
        "assert not compiled.buffer, compiled.buffer[0][1].data"
    )
    assert not done.stdout
    assert done.stderr.count("Added uns['bsp'] and varp['bsp_edges']") == 1


def test_kernels_work_where_nothing_can_be_written(monkeypatch):
    def read_only(_):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
    compiled = kernel(lambda value: value + 1)
    assert compiled(1) == 2
    assert compiled.stats.cache_path is None


def test_hashes_of_names_stay_what_stored_runs_used():
    assert hash_names(["CD4", "Zürich"]).tolist() == [1825626695405627358, 7424669937979758302]


def test_settings(monkeypatch, caplog):
    monkeypatch.setattr(bm.settings, "verbosity", "warning")
    bm.tl.bsp(planted())
    assert not [record for record in caplog.records if record.levelno == logging.INFO]
    with pytest.raises(ValueError, match="verbosity must be"):
        bm.settings.verbosity = "loud"
    with pytest.raises(AttributeError):
        bm.settings.njobs = 2
    monkeypatch.setattr(bm.settings, "max_memory", "1MB")
    with pytest.raises(MemoryError, match=r"allows 1\.0 MB"):
        bm.tl.bsp(planted())


def test_demo(capsys):
    assert main(["demo"]) == 0
    assert "hotspot: 3 of 3" in capsys.readouterr().out
