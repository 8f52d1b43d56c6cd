import shlex
from types import SimpleNamespace

import pytest
from support.eqtl_files import small_study, write_study

import bimodules as bm
from bimodules.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds the small study."""
    monkeypatch.chdir(tmp_path)
    write_study(tmp_path, *small_study())

    def run(flags, command="run"):
        try:
            status = main([command, *shlex.split(flags)])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture
def no_search(monkeypatch):
    monkeypatch.setattr(bm.tl, "bsp", lambda *_, **__: pytest.fail("the search was started"))
