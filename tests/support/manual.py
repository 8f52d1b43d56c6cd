"""The code blocks of the README and the manual. `docs/contributing.md` explains the marks."""

import ast
import inspect
import re
import shlex
import textwrap
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import bimodules as bm

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

_PART = re.compile(
    r"^ *<!--\s*(?P<mark>given|warns|not run):(?P<text>.*?)-->"
    r"|^ *(?P<fence>`{3,})(?P<language>[^\n]*)\n(?P<code>.*?)^ *(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)
_SHELLS = ("bash", "sh", "shell", "console")


class Block(NamedTuple):
    line: int
    is_shell: bool
    code: str
    marks: dict[str, str]


def blocks(text):
    """Yield the Python and shell blocks, each with the marks that stand since the block before it."""
    marks = {}
    for part in _PART.finditer(text):
        if part["mark"]:
            marks[part["mark"]] = textwrap.dedent(part["text"]).strip()
            assert marks[part["mark"]], f"the mark {part['mark']!r} has no text"
            continue
        language, code = part["language"].strip(), textwrap.dedent(part["code"]).replace("\\\n", " ")
        if language == "console":
            code = "\n".join(line[2:] for line in code.splitlines() if line.startswith("$ "))
        if language == "python" or language in _SHELLS:
            yield Block(text.count("\n", 0, part.start()) + 1, language in _SHELLS, code, marks)
        marks = {}


def commands(code):
    """Yield each shell command as its text and its words, with the program's folder dropped."""
    for line in code.splitlines():
        for command in line.split(" && "):
            if words := shlex.split(command, comments=True):
                yield command, [words[0].removeprefix(".venv/bin/"), *words[1:]]


def check_calls(code):
    """Fail if the code calls a function of ours that does not exist, or with arguments that do not fit."""
    for call in ast.walk(ast.parse(code)):
        if isinstance(call, ast.Call) and re.fullmatch(r"bm\.\w+\.\w+|mu\.tl\.bsp", ast.unparse(call.func)):
            function = reduce(getattr, ast.unparse(call.func).split(".")[1:], bm)
            keywords = {keyword.arg: None for keyword in call.keywords if keyword.arg}
            inspect.signature(function).bind_partial(*call.args, **keywords)
