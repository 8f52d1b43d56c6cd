"""The README's and the manual's examples, run as a reader would: page by page, from the top."""

import argparse
import re
import shutil
import subprocess
import tomllib
from contextlib import nullcontext

import pytest
import requests
from matplotlib import pyplot
from support.manual import PAGES, ROOT, blocks, check_calls, commands
from support.manual_files import small_eqtl, write_files

import bimodules as bm
from bimodules.cli import main

# These make environments, check the project or measure it, which is the work of `.ci/run` and `benchmarks/`.
TOOLS = {".", "source", "cd", "git", "uv", "python", "python3", "pip", "pytest", "pre-commit", "bash"}
TOOLS |= {"sphinx-build", "jupyter", "ruff", "mypy", "lint-imports"}
EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    write_files(folder := tmp_path_factory.mktemp("study"))
    return folder


@pytest.fixture
def readers_folder(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "work"))
    monkeypatch.setattr(requests.Session, "send", lambda *_, **__: pytest.fail("the example downloads"))
    for name in ("verbosity", "progress", "n_jobs", "max_memory", "_datasetdir"):
        monkeypatch.setattr(bm.settings, name, getattr(bm.settings, name))
    yield
    pyplot.close("all")


def check_flags(arguments):
    """Fail if the command line would refuse these arguments."""
    parse = argparse.ArgumentParser.parse_args

    def parse_and_do_nothing(parser, *given):
        return argparse.Namespace(**{**vars(parse(parser, *given)), "command": lambda _: None})

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(argparse.ArgumentParser, "parse_args", parse_and_do_nothing)
        assert status_of(arguments) == 0


def status_of(arguments):
    try:
        return main(arguments)
    except SystemExit as stop:
        return stop.code


def follow_command(text, words, *, run):
    if words[0] in TOOLS:
        for path in re.findall(r"(?<!\S)(?:benchmarks|tutorials|tests|\.ci)/[\w./-]*", text):
            assert (ROOT / path).exists(), path
        for extras in re.findall(r"\.\[([\w,]+)\]", text):
            assert set(extras.split(",")) <= set(EXTRAS), extras
    elif words[0] == "bimodules" and not run:
        check_flags(words[1:])
    elif words[0] == "bimodules":
        assert status_of(words[1:]) == 0, text
    elif run:
        if shutil.which(words[0]) is None:
            pytest.skip(f"needs {words[0]}")
        subprocess.run(["bash", "-c", text], check=True)


def follow(text, name="page"):
    names = {"__name__": "reader"}
    for block in blocks(text):
        run = "not run" not in block.marks
        if "given" in block.marks:
            names["small_eqtl"] = small_eqtl
            exec(compile(block.marks["given"], f"<given before {name}:{block.line}>", "exec"), names)
        with pytest.warns(match=block.marks["warns"]) if run and "warns" in block.marks else nullcontext():
            if block.is_shell:
                for command in commands(block.code):
                    follow_command(*command, run=run)
            elif run:
                exec(compile("\n" * block.line + block.code, name, "exec"), names)
            else:
                check_calls(block.code)


@pytest.mark.filterwarnings(
    "error::UserWarning", "ignore::UserWarning:mudata", "ignore:FigureCanvasAgg", "ignore::DeprecationWarning"
)
@pytest.mark.usefixtures("readers_folder")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if any(blocks(page.read_text("utf-8")))], ids=lambda page: page.name
)
def test_page(page):
    follow(page.read_text("utf-8"), str(page))


@pytest.mark.usefixtures("readers_folder")
@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```python\nx = 0\n```\n\n- Then:\n  ```python\n  1 / x\n  ```", ZeroDivisionError),
        ("<!-- given: x = 0 -->\n```python\n1 / x\n```", ZeroDivisionError),
        ("<!-- not run: slow -->\n```python\n1 / 0\n```\n```python\nx\n```", NameError),
        ("<!-- not run: slow -->\n```python\nbm.tl.bsp(mdata, alfa=0.1)\n```", TypeError),
        ("<!-- not run: slow -->\n```python\nbm.get.nothing(mdata)\n```", AttributeError),
        ("<!-- not run: slow -->\n```bash\nbimodules demo --no-such-flag\n```", AssertionError),
        ("<!-- warns: Heavy -->\n```python\npass\n```", pytest.fail.Exception),
        ("```console\n$ bimodules run absent.h5mu \\\n  -o result.h5mu\nFound\n```", AssertionError),
        ('```bash\n.venv/bin/pip install ".[absent]"\n```', AssertionError),
        ("```bash\npython benchmarks/absent.py\n```", AssertionError),
    ],
)
def test_a_wrong_example_fails(text, error):
    with pytest.raises(error):
        follow(text)
