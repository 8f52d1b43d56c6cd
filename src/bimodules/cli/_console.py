"""Errors and warnings as one line each, in the words of the command line."""

import argparse
import re
import sys
from typing import Any, NoReturn

_FLAGS = (
    "alpha background_cor decimal field id_column max_memory max_missing min_maf missing missing_code n_jobs"
)
_ARGUMENT = re.compile(rf"\b({'|'.join(_FLAGS.split())})=('[^']*'|-?[\w.]*\w)")
_RANK = re.compile(r"transform=\{[^{}]*'rank'\}")
_BARE_ARGUMENT = re.compile(
    r"(?<![\w'/.-])(background_cor|id_column|max_memory|max_missing|max_size|min_maf)\b"
)


class Parser(argparse.ArgumentParser):
    """A parser that takes flags only in full, so that a new flag breaks no script, and errs in one line."""

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        """Exit with status 2."""
        self.exit(2, f"bimodules: error: {message} (see '{self.prog} --help')\n")


def report(kind: str, problem: BaseException | str) -> None:
    """Print a problem on stderr, naming flags where it names the library's arguments."""
    # The text of a KeyError comes in quotes.
    text = str(problem.args[0] if isinstance(problem, KeyError) and problem.args else problem)
    text = _RANK.sub("--transform rank", text).replace("bm.tl.permutation_null", "--permutations 5")
    text = _ARGUMENT.sub(lambda found: f"--{found[1].replace('_', '-')} {found[2]}", text)
    text = _BARE_ARGUMENT.sub(lambda found: f"--{found[1].replace('_', '-')}", text)
    print(f"bimodules: {kind}: {' '.join(text.splitlines()) or type(problem).__name__}", file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stand in for `warnings.showwarning`, without the file and line of our own source."""
    report("warning", message)
